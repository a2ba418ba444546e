import { inspect } from 'node:util';
import { DynamicApiError } from 'passport-dynamic';
import { beforeEach, describe, expect, it } from 'vitest';
import { body, httpFaults, timeoutFor } from '../../helpers/faults';
import { keyEndpoint } from '../../helpers/http';
import { advance, errorOf, freezeClock } from '../../helpers/strategy';
import { ENV } from '../../helpers/tokens';
import { API_TOKEN, apiUser, issued, withApi } from '../../helpers/users';

const GOOD = JSON.stringify({ user: apiUser('user-1') });
const user = (changes) => body({ user: apiUser('user-1', changes) });
const NO_CREDENTIALS = 'its reply has no verifiedCredentials.';
const CHECK_TOKEN = 'Check that apiToken is of this environment, and may read users.';

const FAULTS = [
  ...httpFaults(GOOD, 8),
  ...[401, 403].map((status) => [
    `HTTP ${status} that repeats the API token`,
    (res, req) => res.writeHead(status).end(JSON.stringify({ error: req.headers.authorization })),
    `it answered HTTP ${status}. ${CHECK_TOKEN}`,
  ]),
  [
    'a 404 that is not JSON',
    (res) => res.writeHead(404).end('<html>Not found</html>'),
    'it answered HTTP 404. The reply is not JSON, so check apiBaseUrl.',
  ],
  [
    'a 404 that says something else',
    (res) => res.writeHead(404).end('Not Found: no route'),
    'it answered HTTP 404. The reply is not JSON, so check apiBaseUrl.',
  ],
  ['null', body('null'), 'its reply has no user.'],
  ['a user that is not wrapped', body(apiUser('user-1')), 'its reply has no user.'],
  ['another user', user({ id: 'user-2' }), 'its reply is for another user.'],
  ['a user with no id', user({ id: undefined }), 'its reply is for another user.'],
  ['another environment', user({ projectEnvironmentId: 'x' }), 'its reply is for another user.'],
  ['no credentials', user({ verifiedCredentials: undefined, wallets: [] }), NO_CREDENTIALS],
  ['credentials that are null', user({ verifiedCredentials: null }), NO_CREDENTIALS],
  ['odd sessions', user({ sessions: {} }), 'its reply has sessions that are not a list.'],
];

beforeEach(freezeClock);

describe.each(FAULTS)('an API that answers with %s', (_, fault, reason) => {
  async function setUp() {
    const endpoint = Object.assign(await keyEndpoint(), { fault: body(GOOD) });
    const options = { apiBaseUrl: endpoint.uri, fetch: undefined, timeout: timeoutFor(reason) };
    return { endpoint, ...withApi(options) };
  }

  it('gives a 503 that names the cause on a cold start, then recovers', async () => {
    const { endpoint, users, load, onError } = await setUp();
    endpoint.fault = fault;
    const error = await errorOf(users.load(issued(100)));
    expect(error).toBeInstanceOf(DynamicApiError);
    expect(error.message).toContain(`Cannot look up the user at ${endpoint.uri}: ${reason}`);
    expect(error.message.includes('apiToken')).toBe(/40[13]/.test(reason));
    expect(error.message.includes('apiBaseUrl')).toBe(/404/.test(reason));
    expect(onError).toHaveBeenCalledExactlyOnceWith(error);
    expect(inspect(error, { depth: null, showHidden: true })).not.toContain('Secret0');
    expect(endpoint.requests).toMatchObject([
      {
        url: `/jwks/environments/${ENV}/users/user-1`,
        headers: { authorization: `Bearer ${API_TOKEN}`, 'cache-control': 'no-cache' },
      },
    ]);

    endpoint.fault = body(GOOD);
    advance(5000);
    expect(await load()).toBe('old');
  });

  it('refuses nobody until maxStale, with a lookup in hand', async () => {
    const { endpoint, load, onError } = await setUp();
    await load();
    endpoint.fault = fault;
    advance(65 * 60_000 - 1);
    expect(await load()).toBe('old');
    expect(onError).toHaveBeenCalledOnce();
    advance(1);
    expect(await load()).toBe('user_unavailable');
  });
});

it("keeps the API token out of errors, even those of the app's own fetch", async () => {
  const fetch = async (_, init) => {
    throw Object.assign(new Error(`refused ${init.headers.Authorization}`), { init });
  };
  const { users, onError } = withApi({ fetch, apiToken: 'Secret0' });
  const error = await errorOf(users.load(issued(1)));
  expect(error.message).toContain(
    '"refused Bearer ..." (the request went through the fetch option)',
  );
  expect(inspect([error, onError.mock.calls], { depth: null })).not.toContain('Secret0');
});
