// Two processes of the socket examples, wired as the manual says, on a real Redis and the real clock.
import { join } from 'node:path';
import { createTestIssuer } from 'passport-dynamic/testing';
import { expect, it, vi } from 'vitest';
import { CLIENTS } from '../helpers/connections';
import { codeBlockWith, productionApp, webhookRoute } from '../helpers/docs';
import { asCookie, call, serve } from '../helpers/http';
import { listen, startScript } from '../helpers/process';
import { deliver, event } from '../helpers/webhook';
import { freePort, refuseCommands, startRedis, variablesOf } from './helpers';
import { write } from './projects';

const SCRIPT = join('reports', 'sockets', 'app.mts');
const APP = `
  import express from 'express';
  import { DynamicUsers, redisStore } from 'passport-dynamic';
  import { openEventStream } from './event-stream.js';
  import { connectRedis } from './redis.js';
  import { readSettings } from './settings.js';
  import { attachSocketIo } from './socket-io.js';
  import { acceptWebSockets } from './ws.js';
  const { options, apiOptions, redisUrl } = readSettings();
  const redis = connectRedis(redisUrl);
  const users = new DynamicUsers({ ...apiOptions, store: redisStore(redis), requireStore: true });
  // Redis stands in for the app's database too.
  const findAccount = async (id) => JSON.parse(await redis.get(id));
  const upsertAccount = (fields) => redis.set(fields.dynamicId, JSON.stringify(fields));
  ${codeBlockWith('docs/webhooks.md', 'signOutEverywhere')}
  const app = express();
  ${webhookRoute()}
  app.get('/events', (req, res) => openEventStream(req, res, strategy));
  app.post('/ban/:id', async (req, res) => res.json(await upsertAccount({ dynamicId: req.params.id, banned: true })));
  app.post('/everywhere/:id', async (req, res) => res.end(await signOutEverywhere(req.params.id)));
  ${/^const server = .*/ms.exec(productionApp())[0]}
  acceptWebSockets(server, strategy, () => {}, { path: '/ws' });
  attachSocketIo(server, strategy);
  server.on('listening', () => console.log('Listening'));`;

it('connections to one process end after a sign-out or a ban at another, and no others do', async () => {
  write('.', SCRIPT, APP.replaceAll("from './", "from '../../docs/examples/"));
  const [issuer, port] = [createTestIssuer(), await freePort()];
  await startRedis(port);
  const env = {
    ...variablesOf(issuer),
    DYNAMIC_JWKS_URI: (await listen(issuer)).jwksUri,
    DYNAMIC_API_BASE_URL: await serve((_, res) => res.writeHead(204).end()),
    DYNAMIC_REDIS_URL: `redis://127.0.0.1:${port}`,
  };
  async function startApp() {
    const PORT = await freePort();
    const app = startScript(SCRIPT, { ...env, PORT });
    await app.printed(/Listening/);
    return { ...app, url: `http://127.0.0.1:${PORT}` };
  }
  const [a, b] = await Promise.all([startApp(), startApp()]);
  const tokenOf = (sub) => asCookie(issuer.accessToken({ sub, sid: sub }));
  const connect = (...tokens) =>
    Promise.all(tokens.flatMap((token) => Object.values(CLIENTS).map((to) => to(b.url, token))));
  const leavers = ['signs-out', 'banned', 'everywhere'].map(tokenOf);
  const [leaving, staying] = [await connect(...leavers), await connect(tokenOf('stays'))];
  const [OPEN, REFUSED] = [{ isOpen: true }, { isOpen: false, code: 'user_refused' }];

  // Redis fails each connection's first check.
  let failures = 0;
  b.child.stderr.on('data', (text) => (failures += String(text).split('_unavailable').length - 1));
  refuseCommands(port);
  await vi.waitFor(() => expect(failures).toBe(12), 60_000);
  refuseCommands(port, false);

  const signOut = event('user.session.revoked', issuer.environmentId, { id: 'signs-out' });
  expect(await deliver(a.url, signOut)).toBe(204);
  for (const path of ['/ban/banned', '/everywhere/everywhere']) {
    expect((await call(a.url + path, {}, 'POST')).status).toBe(200);
  }
  expect(leaving).toMatchObject(Array(9).fill(OPEN));
  await vi.waitFor(() => expect(leaving).toMatchObject(Array(9).fill(REFUSED)), 60_000);
  expect(await connect(...leavers)).toMatchObject(Array(9).fill(REFUSED));
  expect([...staying, ...(await connect(tokenOf('everywhere')))]).toMatchObject(
    Array(6).fill(OPEN),
  );

  b.child.kill('SIGTERM');
  await vi.waitFor(() => expect(b.child.exitCode).toBe(0), 15_000);
});
