// Two processes of the socket examples, wired as the manual says, on a real Redis and the real clock.
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { createTestIssuer } from 'passport-dynamic/testing';
import { expect, it, vi } from 'vitest';
import { runCode } from '../examples/run-code';
import { CLIENTS, connectSocketIo } from '../helpers/connections';
import { codeBlockWith, productionApp, webhookRoute } from '../helpers/docs';
import { asCookie, call, serve } from '../helpers/http';
import { listen } from '../helpers/process';
import { sleep } from '../helpers/strategy';
import { reportSignOut } from '../helpers/webhook';
import { openPage } from './chromium';
import { startNewRedis, startServer, variablesOf } from './helpers';
import { write } from './projects';

const SCRIPT = join('reports', 'sockets', 'app.mts');
const APP = `
  import { Server } from 'node:net';
  import express from 'express';
  import { DynamicUsers } from 'passport-dynamic';
  import { openEventStream } from './event-stream.js';
  import { openStore } from './redis.js';
  import { readSettings } from './settings.js';
  import { attachSocketIo } from './socket-io.js';
  import { acceptWebSockets } from './ws.js';
  const { options, apiOptions, redisUrl } = readSettings();
  const { store, redis } = openStore(redisUrl);
  const users = new DynamicUsers({ ...apiOptions, store });
  async function findAccount(id) {
    const account = await (await fetch(process.env.DATABASE + '/' + id)).json();
    if (account.throws) throw Object.assign(new Error('Banned'), { status: 403 });
    return account;
  }
  const upsertAccount = (fields) => fetch(process.env.DATABASE + '/' + fields.dynamicId, { method: 'PUT', body: JSON.stringify(fields) });
  ${codeBlockWith('docs/bans.md', 'signOutEverywhere')}
  const app = express();
  ${webhookRoute()}
  app.get('/', (req, res) => res.send('<body></body>'));
  app.get('/events', async (req, res) => (await openEventStream(req, res, strategy))?.send('hello'));
  app.post('/everywhere/:id', async (req, res) => res.end(await signOutEverywhere(req.params.id)));
  ${/^const server = .*/ms.exec(productionApp())[0]}
  acceptWebSockets(server, strategy, () => {}, { path: '/ws' });
  attachSocketIo(server, strategy);`;

const OPEN = { isOpen: true };
const closed = (code) => ({ isOpen: false, code });
/** The slack is for the last check's own time, and for the close to arrive. */
const A_MINUTE = 62_000;

/** Two processes, with a Redis and a database of their own. */
async function startSite() {
  const [issuer, redis, accounts] = [createTestIssuer(), await startNewRedis(), new Map()];
  const env = {
    ...variablesOf(issuer),
    DYNAMIC_JWKS_URI: (await listen(issuer)).jwksUri,
    DYNAMIC_API_BASE_URL: await serve((_, res) => res.writeHead(204).end()),
    DYNAMIC_REDIS_URL: redis.url,
    DATABASE: await serve(async (req, res) => {
      if (req.method === 'PUT') accounts.set(req.url.slice(1), await json(req));
      res.end(JSON.stringify(accounts.get(req.url.slice(1)) ?? {}));
    }),
  };
  const startApp = () => startServer('.', [process.execPath, '--import', 'tsx', SCRIPT], env);
  const [a, b] = await Promise.all([startApp(), startApp()]);
  const tokenOf = (sub) => issuer.accessToken({ sub, sid: sub });
  /** Each kind of connection to B, for each token. */
  const connect = (...tokens) =>
    Promise.all(
      tokens.flatMap((token) => Object.values(CLIENTS).map((to) => to(b.url, asCookie(token)))),
    );
  return { issuer, accounts, a, b, tokenOf, connect, stopRedis: redis.saveAndStop };
}

async function throughSignOutsAndBans() {
  const { issuer, accounts, a, b, tokenOf, connect, stopRedis } = await startSite();
  const leavers = ['signs-out', 'banned', 'everywhere'].map(tokenOf);
  const [leaving, thrown] = [await connect(...leavers), await connect(tokenOf('thrown'))];
  // So many, that the outage is sure to meet some of their checks.
  const staying = await connect(...Array(10).fill(tokenOf('stays')));
  await sleep(17_000);
  const restart = await stopRedis();
  await sleep(5000).then(restart);
  await sleep(43_000);
  expect([...leaving, ...thrown, ...staying]).toMatchObject(Array(42).fill(OPEN));

  expect(await reportSignOut(a.url, 'signs-out', issuer)).toBe(204);
  accounts.set('banned', { banned: true }).set('thrown', { throws: true });
  expect((await call(`${a.url}/everywhere/everywhere`, {}, 'POST')).status).toBe(200);
  const ends = [...Array(9).fill(closed('user_refused')), ...Array(3).fill(closed('error'))];
  await vi.waitFor(() => expect([...leaving, ...thrown]).toMatchObject(ends), A_MINUTE);
  expect(await connect(...leavers)).toMatchObject(ends.slice(0, 9));
  expect([...staying, ...(await connect(tokenOf('everywhere')))]).toMatchObject(
    Array(33).fill(OPEN),
  );

  b.child.kill('SIGTERM');
  await vi.waitFor(() => expect(b.child.exitCode).toBe(0), 15_000);
}

async function throughALongOutage() {
  const { accounts, b, tokenOf, connect, stopRedis } = await startSite();
  const lines = codeBlockWith('docs/frameworks.md', 'connect_error');
  const { socket } = await runCode(
    lines,
    { getMinAuthToken: () => tokenOf('good'), EventSource: EventTarget },
    { 'socket.io-client': { io: (options) => connectSocketIo(b.url, options) } },
  );
  const page = await openPage({ cookie: { value: tokenOf('good'), url: b.url } });
  await page.goto(b.url);
  await page.evaluate(`${/const mayPass.*/.exec(lines)[0]} ${/const events.*/s.exec(lines)[0]}
    window.greetings = 0;
    events.onmessage = () => window.greetings++;`);
  const state = async () => [socket.connected, await page.evaluate('greetings')];
  await vi.waitFor(async () => expect(await state()).toEqual([true, 1]), 20_000);
  const banned = await connect(tokenOf('banned'));

  const [restart, twoMinutes] = [await stopRedis(), sleep(120_000)];
  accounts.set('banned', { banned: true });
  const ends = Array(3).fill(closed('user_unavailable'));
  await vi.waitFor(() => expect(banned).toMatchObject(ends), A_MINUTE);
  await twoMinutes;
  expect(await state()).toEqual([false, 1]);
  await restart();
  await vi.waitFor(async () => expect(await state()).toEqual([true, 2]), 20_000);
  expect(await connect(tokenOf('banned'))).toMatchObject(Array(3).fill(closed('user_refused')));
}

// Both mostly wait, so they run side by side.
it('connections outlast a short outage, end within a minute of a sign-out or ban, and come back', async () => {
  write('.', SCRIPT, APP.replaceAll("from './", "from '../../docs/examples/"));
  await Promise.all([throughSignOutsAndBans(), throughALongOutage()]);
});
