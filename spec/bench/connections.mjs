// What watchSession costs a server with 10,000 idle WebSockets, on a real Redis.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { DynamicStrategy, DynamicUsers, redisStore } from 'passport-dynamic';
import { createTestIssuer } from 'passport-dynamic/testing';
import { WebSocket } from 'ws';
import { connectRedis } from '../../docs/examples/redis.ts';
import { acceptWebSockets } from '../../docs/examples/ws.ts';
import { startRedis } from './redis.mjs';

const [CONNECTIONS, SECONDS] = [10_000, 75];

/** The clients and their issuer, in a process of their own, which the server's figures leave out. */
async function holdConnections() {
  const issuer = createTestIssuer();
  process.send({ environmentId: issuer.environmentId, jwksUri: (await issuer.listen()).jwksUri });
  const [{ port }] = await once(process, 'message');
  const tokenOf = (_, i) => issuer.accessToken({ sub: `user-${i}`, sid: `session-${i}` });
  for (const token of Array.from({ length: CONNECTIONS }, tokenOf)) {
    const headers = { authorization: `Bearer ${token}` };
    await once(new WebSocket(`ws://127.0.0.1:${port}`, { headers }), 'open');
  }
  process.on('disconnect', () => process.exit()).send('open');
}

const countTimers = () =>
  process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;

function memory() {
  globalThis.gc();
  return process.memoryUsage();
}

async function measureServer() {
  const redis = connectRedis(`redis://127.0.0.1:${(await startRedis()).port}`);
  const client = fork(new URL(import.meta.url));
  const [options] = await once(client, 'message');
  const { environmentId } = options;
  const users = new DynamicUsers({ environmentId, apiToken: false, store: redisStore(redis) });
  let checks = 0;
  const strategy = new DynamicStrategy(options, (claims) => ++checks && users.check(claims));
  const server = createServer().listen(0, '127.0.0.1');
  acceptWebSockets(server, strategy, () => {});
  await Promise.all([redis.ping(), strategy.refreshKeys()]);

  const [before, timers] = [memory(), countTimers()];
  client.send(server.address());
  await once(client, 'message');

  const [cpu, checksBefore] = [process.cpuUsage(), checks];
  await sleep(SECONDS * 1000);
  const { user, system } = process.cpuUsage(cpu);
  const held = memory();
  const megabytes = (kind) => ((held[kind] - before[kind]) / 1e6).toFixed(0);
  console.log(
    `${checks - checksBefore} checks in ${SECONDS} s took ${((user + system) / SECONDS / 1e4).toFixed(1)}% of a core.\n` +
      `${CONNECTIONS} connections hold ${megabytes('heapUsed')} MB of heap, and ${megabytes('rss')} MB in all.`,
  );

  client.disconnect();
  await once(server.close(), 'close');
  await sleep(1000);
  console.log(`${countTimers() - timers} timers are left once they have closed.`);
  process.exit();
}

await (process.send ? holdConnections() : measureServer());
