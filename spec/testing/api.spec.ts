import { Configuration, UsersApi } from '@dynamic-labs/sdk-api';
import { decodeJwt } from 'jose';
import { DynamicUsers } from 'passport-dynamic';
import { createTestIssuer } from 'passport-dynamic/testing';
import sinon from 'sinon';
import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { errorOf, freezeClock } from '../helpers/strategy';
import { mapStore, wallet, walletsOf } from '../helpers/users';

let issuer;
beforeEach(() => void (issuer = createTestIssuer()));

describe.each(['over HTTP', 'through apiOptions.fetch'])("Dynamic's own client, %s,", (way) => {
  async function connect(changes = {}) {
    const { environmentId, apiToken, fetch } = { ...issuer.apiOptions, ...changes };
    const { apiBaseUrl, close } = await issuer.listen();
    onTestFinished(close);
    const fetchApi = way === 'over HTTP' ? globalThis.fetch : fetch;
    const api = new UsersApi(
      new Configuration({ basePath: apiBaseUrl, accessToken: apiToken, fetchApi }),
    );
    return { api, environmentId };
  }
  async function getUser(userId, changes = {}) {
    const { api, environmentId } = await connect(changes);
    return (await api.getUser({ environmentId, userId })).user;
  }
  const statusOf = async (promise) => (await errorOf(promise)).status;

  it("reads any user, with the ID token's credentials and session", async () => {
    const { sid, verified_credentials: sent } = decodeJwt(issuer.idToken({ sub: 'did:any+one' }));
    expect(await getUser('did:any+one')).toMatchObject({
      id: 'did:any+one',
      projectEnvironmentId: issuer.environmentId,
      email: 'user@example.com',
      lists: [],
      verifiedCredentials: [
        {
          id: sent[0].id,
          format: 'blockchain',
          address: sent[0].address,
          chain: 'eip155',
          walletName: 'metamask',
          walletProvider: 'browserExtension',
          signInEnabled: true,
        },
        { format: 'email', email: 'user@example.com' },
      ],
      sessions: [
        { id: sid, createdAt: expect.any(Date), ipAddress: '127.0.0.1', revokedAt: undefined },
      ],
    });
  });

  it('sees changes add up, a revoked session, and a deleted user', async () => {
    freezeClock();
    issuer.setUser('a', { firstName: 'Given', lastName: 'Old' });
    issuer.setUser('a', { lastName: 'Family' });
    issuer.revokeSession('gone');
    const user = await getUser('a');
    expect(user).toMatchObject({ firstName: 'Given', lastName: 'Family' });
    expect(user.sessions.at(-1)).toMatchObject({ id: 'gone', revokedAt: new Date() });
    issuer.setUser('a', null);
    expect(await statusOf(getUser('a'))).toBe(404);
    expect((await getUser('b')).firstName).toBeUndefined();
  });

  it("revokes all of one user's sessions, after which their tokens have a new one", async () => {
    const sidOf = (claims) => decodeJwt(issuer.accessToken(claims)).sid;
    const ended = [sidOf({ sub: 'a|b' }), sidOf({ sub: 'a|b', sid: 'phone' })];
    const { api, environmentId } = await connect();
    await api.revokeUserSessions({ environmentId, userId: 'a|b' });
    const live = async (id) => (await getUser(id)).sessions.filter((it) => !it.revokedAt);
    const next = sidOf({ sub: 'a|b' });
    expect(ended).not.toContain(next);
    expect([await live('a|b'), await live('other')]).toMatchObject([
      [{ id: next }],
      [{ id: sidOf({ sub: 'other' }) }],
    ]);
  });

  it('is refused without the API token, or for another environment', async () => {
    expect(issuer.apiOptions.apiToken).toMatch(/^dyn_[a-z\d]{56}$/);
    const refusal = await errorOf(getUser('a', { apiToken: 'dyn_other' }));
    expect([refusal.status, await refusal.json()]).toEqual([401, { error: 'Unauthorized' }]);
    expect(await statusOf(getUser('a', { environmentId: 'other' }))).toBe(403);
  });
});

it("sends the request that Dynamic's own client sends", async () => {
  const { environmentId, apiToken } = issuer.apiOptions;
  const fetch = vi.fn(issuer.apiOptions.fetch);
  const configuration = new Configuration({ accessToken: apiToken, fetchApi: fetch });
  await new UsersApi(configuration).getUser({ environmentId, userId: 'a:b' });
  await new DynamicUsers({ environmentId, apiToken, fetch }).load(
    decodeJwt(issuer.accessToken({ sub: 'a:b' })),
  );
  const [theirs, ours] = fetch.mock.calls.map(([url, init]) => [url, init.headers.Authorization]);
  expect(ours).toEqual(theirs);
});

it('shows a change of credentials in the tokens that follow, even within a second', async () => {
  freezeClock();
  const users = new DynamicUsers(issuer.apiOptions);
  const load = () => walletsOf(users.load(decodeJwt(issuer.accessToken())));
  const { sub } = decodeJwt(issuer.accessToken());
  expect(await load()).toMatch(/^0x/);
  for (const address of ['first', 'second']) {
    issuer.setUser(sub, { verifiedCredentials: [wallet(address)] });
    expect(await load()).toBe(address);
  }
  expect(decodeJwt(issuer.idToken()).verified_credentials).toEqual([wallet('second')]);
  expect(decodeJwt(issuer.idToken({ sub: 'other' })).verified_credentials).toHaveLength(2);
  expect(decodeJwt(issuer.accessToken())).not.toHaveProperty('verified_credentials');
});

it('gives each user a session and a wallet of their own', async () => {
  const users = new DynamicUsers({ ...issuer.apiOptions, store: new Map() });
  const load = (sub) => walletsOf(users.load(decodeJwt(issuer.accessToken({ sub }))));
  const [ann, bob] = [await load('ann'), await load('bob')];
  expect(ann).not.toBe(bob);
  expect(decodeJwt(issuer.idToken({ sub: 'ann' })).verified_credentials[0].address).toBe(ann);
  await users.revoke(decodeJwt(issuer.accessToken({ sub: 'ann' })));
  expect([await load('ann'), await load('bob')]).toEqual(['user_refused', bob]);
});

it("works under sinon's fake timers, with Response and Headers mocked", async () => {
  const users = new DynamicUsers(issuer.apiOptions);
  const load = (sub) => walletsOf(users.load(decodeJwt(issuer.accessToken({ sub }))));
  issuer.setUser('gone', null);
  vi.stubGlobal('Response', vi.fn()).stubGlobal('Headers', undefined);
  const clock = sinon.useFakeTimers();
  const outcomes = await Promise.all([load('a'), load('gone')]).finally(() => clock.restore());
  expect(outcomes).toEqual([expect.stringMatching(/^0x/), 'user_refused']);
});

it("needs no timer for a store's second tries, under sinon's fake ones", async () => {
  const store = mapStore();
  for (const method of [store.get, store.set]) method.mockRejectedValueOnce(new Error('reset'));
  const users = new DynamicUsers({ ...issuer.apiOptions, store });
  const claims = decodeJwt(issuer.accessToken());
  const clock = sinon.useFakeTimers();
  const work = [users.forget('other'), walletsOf(users.load(claims))];
  const outcomes = await Promise.all(work).finally(() => clock.restore());
  expect(outcomes).toEqual([undefined, expect.stringMatching(/^0x/)]);
});

it('takes the API token from a Headers object too', async () => {
  const { environmentId, apiToken, fetch } = issuer.apiOptions;
  const url = `https://127.0.0.1/api/v0/environments/${environmentId}/users/a`;
  const headers = new Headers({ authorization: `Bearer ${apiToken}` });
  expect([(await fetch(url, { headers })).status, (await fetch(url, {})).status]).toEqual([
    200, 401,
  ]);
});

it('refuses bad arguments', () => {
  expect(() => issuer.setUser('', {})).toThrow("setUser's id must be text");
  expect(() => issuer.setUser('a')).toThrow('fields must be an object or null');
  expect(() => issuer.revokeSession(undefined)).toThrow("revokeSession's sid must be text");
});
