// The production app in one process. spec/system/production.spec.ts runs two, on a real Redis.
import { EventEmitter, once } from 'node:events';
import * as net from 'node:net';
import { DynamicStrategy } from 'passport-dynamic';
import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { allowPagesAt } from '../../docs/examples/cors';
import { jsonErrors } from '../../docs/examples/json-errors';
import { openStore } from '../../docs/examples/redis';
import { productionApp, withoutApiToken } from '../helpers/docs';
import { asBearer, call, keepAsking } from '../helpers/http';
import { expired, issuer } from '../helpers/issuer';
import { codeOf, sleep } from '../helpers/strategy';
import { down, holdUp, mapStore, withApi } from '../helpers/users';
import { reportSignOut, WEBHOOK_SECRET } from '../helpers/webhook';
import { EXPRESSES } from './hosts';
import { runCode } from './run-code';

beforeEach(() => void vi.spyOn(console, 'error').mockImplementation(() => {}));

describe.each(EXPRESSES)('on %s', (_, express, { Passport }) => {
  async function start(changes = {}, code = productionApp()) {
    const store = mapStore();
    const settings = {
      ...issuer,
      options: { ...issuer.options, audience: ['http://localhost:3000/'] },
      webhookSecret: WEBHOOK_SECRET,
      redisUrl: 'redis://a',
      ...changes,
    };
    const modules = {
      express,
      passport: new Passport(),
      'node:net': net,
      './cors.js': { allowPagesAt },
      './json-errors.js': { jsonErrors },
      './redis.js': { openStore: (url) => (url ? { store } : openStore(url)) },
      './settings.js': { readSettings: () => settings },
    };
    const env = { PORT: { host: '127.0.0.1', port: 0 } };
    const signals = Object.assign(new EventEmitter(), { env, exit() {} });
    const { server } = await runCode(code, { process: signals }, modules);
    onTestFinished(() => void server.close().closeAllConnections());
    if (!server.listening) await once(server, 'listening');
    const url = `http://127.0.0.1:${server.address().port}`;
    const ask = (token, path = '/me', method = 'GET') => call(url + path, asBearer(token), method);
    const signOut = async (token) => (await ask(token, '/sign-out', 'POST')).status;
    return { server, signals, store, url, ask, signOut };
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
    expect(await reportSignOut(url, 'leaves')).toBe(204);
    expect((await ask(token)).body.code).toBe('user_refused');
  });

  it("allows pages on the audience's origins, and no others", async () => {
    const { url } = await start();
    async function preflight(origin) {
      const headers = { origin, 'access-control-request-method': 'POST' };
      const reply = await fetch(`${url}/sign-out`, { method: 'OPTIONS', headers });
      return [reply.status, reply.headers.get('access-control-allow-origin')];
    }
    expect(await preflight('http://localhost:3000')).toEqual([204, 'http://localhost:3000']);
    expect(await preflight('https://other.example')).toEqual([204, null]);
  });

  it('at SIGTERM, has each busy connection close after a reply, and cuts no request', async () => {
    const { server, store, url, signals } = await start();
    holdUp(store.get, () => sleep(5));
    const { ended } = await keepAsking(`${url}/me`, asBearer(issuer.accessToken()), 32);
    await sleep(20);
    const closed = once(server, 'close');
    signals.emit('SIGTERM');
    expect(await ended).toEqual(Array(32).fill('close'));
    await closed;
  });

  it.each([
    ['Set DYNAMIC_AUDIENCE', { options: issuer.options }],
    ['DYNAMIC_REDIS_URL', { redisUrl: undefined }],
    ['DYNAMIC_WEBHOOK_SECRET', { webhookSecret: undefined }],
  ])('does not start without a setting, and says "%s"', async (words, changes) => {
    await expect(start(changes)).rejects.toThrow(words);
  });
});
