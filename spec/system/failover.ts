// One address before a Redis, as a managed service has, and the faults that leave a connection open.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';
import { freePort, redisCli, startRedis } from './helpers';

export async function startAddress(firstPort, ...settings) {
  let [target, isSilent] = [firstPort, false];
  const links = new Set();
  const server = createServer((client) => {
    const redis = connect(Number(target), '127.0.0.1');
    const link = { client, isCut: isSilent };
    links.add(link);
    for (const [from, to] of [
      [client, redis],
      [redis, client],
    ]) {
      from.on('data', (bytes) => link.isCut || to.write(bytes)).on('error', () => {});
      from.on('close', () => links.delete(link) && to.destroy());
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const { client } of links) client.destroy();
  });

  return {
    port: server.address().port,
    connections: () => links.size,

    /** New connections reach a new primary. The old one keeps its own, as a replica. */
    async failOver() {
      const [old, next] = [target, await freePort()];
      await startRedis(next, ...settings);
      target = next;
      redisCli(old, 'replicaof', '127.0.0.1', next);
    },

    /** Nothing more passes on the open connections. With `isLasting`, nor on those made meanwhile. */
    silence(isLasting = false) {
      isSilent = isLasting;
      for (const link of links) link.isCut = true;
    },
    restore: () => void (isSilent = false),
  };
}

export const FAULTS = [
  ['fails over', (address) => address.failOver()],
  ['goes silent', (address) => address.silence()],
];

/** For `vi.waitFor`: the time that the manual gives its client to reconnect. */
export const RECONNECTED = { timeout: 10_000, interval: 200 };
