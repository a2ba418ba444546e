// Two processes of the socket examples, wired as the manual says, on a real Redis and the real clock.
import { once } from 'node:events';
import { get } from 'node:http';
import { join } from 'node:path';
import { createTestIssuer } from 'passport-dynamic/testing';
import { io } from 'socket.io-client';
import { expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket } from 'ws';
import { codeBlockWith, webhookRoute } from '../helpers/docs';
import { asCookie } from '../helpers/http';
import { inPlaceOfDynamic, startScript } from '../helpers/process';
import { deliver, event } from '../helpers/webhook';
import { freePort, startRedis, variablesOf } from './helpers';
import { write } from './projects';

const SCRIPT = join('reports', 'sockets', 'app.mts');
const APP = `
  import { createServer } from 'node:http';
  import express from 'express';
  import passport from 'passport';
  import { redisStore } from 'passport-dynamic';
  import { openEventStream } from './event-stream.js';
  import { connectRedis } from './redis.js';
  import { attachSocketIo } from './socket-io.js';
  import { acceptWebSockets } from './ws.js';
  const store = redisStore(connectRedis(process.env.DYNAMIC_REDIS_URL));
  ${codeBlockWith('docs/frameworks.md', '// src/dynamic.ts').replace('(apiOptions)', '({ ...apiOptions, store, requireStore: true })')}
  const app = express();
  ${webhookRoute()}
  app.get('/events', passport.use(strategy).authenticate('dynamic'), (req, res) => {
    openEventStream(res, req.user, users);
  });
  const servers = [createServer(app), createServer()];
  acceptWebSockets(servers[0], strategy, users, () => {});
  attachSocketIo(servers[1], strategy, users);
  for (const server of servers) await new Promise((done) => server.listen(0, '127.0.0.1', done));
  console.log('Ports', ...servers.map((server) => server.address().port), 'are open');`;

/** Each resolves to a function that says whether it is still open, or rejects if it is refused. */
const CLIENTS = [
  async ([url], headers) => {
    const socket = new WebSocket(url.replace('http', 'ws'), { headers });
    await once(socket, 'open');
    return () => socket.readyState === WebSocket.OPEN;
  },
  async ([, url], extraHeaders) => {
    const options = { transports: ['websocket'], reconnection: false, forceNew: true };
    const socket = io(url, { ...options, extraHeaders });
    onTestFinished(() => void socket.close());
    await new Promise((resolve, reject) =>
      socket.on('connect', resolve).on('connect_error', reject),
    );
    return () => socket.connected;
  },
  async ([url], headers) => {
    const [response] = await once(get(`${url}/events`, { headers, agent: false }), 'response');
    response.on('error', () => {}).resume();
    if (response.statusCode !== 200) throw new Error(`It got ${response.statusCode}.`);
    return () => !response.closed;
  },
];

it('connections to one process end after a webhook to another, and new ones are refused', async () => {
  write('.', SCRIPT, APP.replaceAll("from './", "from '../../docs/examples/"));
  const [issuer, port] = [createTestIssuer(), await freePort()];
  await startRedis(port);
  const env = {
    ...(await inPlaceOfDynamic(issuer)),
    ...variablesOf(issuer),
    DYNAMIC_REDIS_URL: `redis://127.0.0.1:${port}`,
  };
  async function startApp() {
    const [, ...ports] = await startScript(SCRIPT, env).printed(/Ports (\d+) (\d+) are/);
    return ports.map((at) => `http://127.0.0.1:${at}`);
  }
  const [a, b] = await Promise.all([startApp(), startApp()]);
  const connect = (sid) => CLIENTS.map((open) => open(b, asCookie(issuer.accessToken({ sid }))));
  const [leaving, staying] = await Promise.all(
    ['leaving', 'staying'].map((sid) => Promise.all(connect(sid))),
  );
  const states = (all) => all.map((isOpen) => isOpen());

  const signOut = event('user.session.revoked', issuer.environmentId, { id: 'leaving' });
  expect([await deliver(a[0], signOut), states(leaving)]).toEqual([204, [true, true, true]]);
  await vi.waitFor(() => expect(states(leaving)).toEqual([false, false, false]), 60_000);
  expect(states(staying)).toEqual([true, true, true]);
  const refusals = await Promise.allSettled(connect('leaving'));
  for (const { reason } of refusals) expect(reason.message).toMatch(/401|user_refused/);
});
