// The production app in one process. spec/system/production.spec.ts runs two, on a real Redis.
import { once } from 'node:events';
import { DynamicStrategy } from 'passport-dynamic';
import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { jsonErrors } from '../../docs/examples/json-errors';
import { openStore } from '../../docs/examples/redis';
import { productionApp, withoutApiToken } from '../helpers/docs';
import { asBearer, call } from '../helpers/http';
import { expired, issuer } from '../helpers/issuer';
import { codeOf } from '../helpers/strategy';
import { down, mapStore, withApi } from '../helpers/users';
import { deliver, event, WEBHOOK_SECRET } from '../helpers/webhook';
import { EXPRESSES } from './hosts';
import { runCode } from './run-code';

beforeEach(() => void vi.spyOn(console, 'error').mockImplementation(() => {}));

describe.each(EXPRESSES)('on %s', (_, express, { Passport }) => {
  async function start(changes = {}, code = productionApp()) {
    const store = mapStore();
    const settings = {
      ...issuer,
      webhookSecret: WEBHOOK_SECRET,
      redisUrl: 'redis://a',
      ...changes,
    };
    const modules = {
      express,
      passport: new Passport(),
      './json-errors.js': { jsonErrors },
      './redis.js': { openStore: (url) => (url ? { store } : openStore(url)) },
      './settings.js': { readSettings: () => settings },
    };
    const env = { PORT: { host: '127.0.0.1', port: 0 } };
    const { server } = await runCode(code, { process: { env, once() {} } }, modules);
    onTestFinished(() => void server.close().closeAllConnections());
    if (!server.listening) await once(server, 'listening');
    const url = `http://127.0.0.1:${server.address().port}`;
    const ask = (token, path = '/me', method = 'GET') => call(url + path, asBearer(token), method);
    const signOut = async (token) => (await ask(token, '/sign-out', 'POST')).status;
    return { store, url, ask, signOut };
  }

  it('gives a user their wallets, and anyone else a code, on every path', async () => {
    const { ask } = await start();
    const cache = 'private, no-store';
    expect([
      await ask(issuer.accessToken()),
      await ask(expired),
      await ask('', '/new'),
    ]).toMatchObject([
      { status: 200, body: { wallets: [{ chain: 'eip155' }] }, cache },
      { status: 401, body: { code: 'token_expired' }, cache },
      { status: 401, body: { code: 'missing_token' }, cache },
    ]);
  });

  it('has a sign-out route that can be sent again once the store takes writes', async () => {
    const { store, signOut } = await start();
    store.set.mockImplementationOnce(down).mockImplementationOnce(down);
    const token = issuer.accessToken();
    const statuses = [];
    for (const sent of ['x', expired, token, token]) statuses.push(await signOut(sent));
    expect(statuses).toEqual([401, 401, 503, 204]);
    const other = withApi({ environmentId: issuer.environmentId, store }).users;
    const strategy = new DynamicStrategy(issuer.options, other.check);
    expect(await codeOf(strategy.verifyToken(token))).toBe('user_refused');
  });

  it("refuses sign-outs with no API token, after the manual's two changes", async () => {
    const apiOptions = { environmentId: issuer.environmentId, apiToken: '' };
    await expect(start({ apiOptions })).rejects.toThrow(/apiToken .* unset/);
    const { url, ask } = await start({ apiOptions }, withoutApiToken(productionApp()));
    const token = issuer.accessToken({ sid: 'leaves' });
    expect((await ask(token)).status).toBe(200);
    expect(await deliver(url, event('user.session.revoked', undefined, { id: 'leaves' }))).toBe(
      204,
    );
    expect((await ask(token)).body.code).toBe('user_refused');
  });

  it.each([
    ['redisUrl', 'DYNAMIC_REDIS_URL'],
    ['webhookSecret', 'DYNAMIC_WEBHOOK_SECRET'],
  ])('does not start with no %s', async (name, variable) => {
    await expect(start({ [name]: undefined })).rejects.toThrow(variable);
  });
});
