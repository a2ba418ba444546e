// One address before a Redis, as a managed service has, and the faults that leave a connection open.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, onTestFinished, vi } from 'vitest';
import { redisCli, startNewRedis } from './helpers';

export const TICK = 20;

export async function startAddress(firstPort, ...settings) {
  let [target, isSilent, opened, intercept] = [firstPort, false, 0, undefined];
  const links = new Set();
  /** While there is a rate, commands wait here. */
  const [backlog, pace] = [[], { perTick: undefined }];
  const ticks = setInterval(
    () => backlog.splice(0, pace.perTick ?? Infinity).map((go) => go()),
    TICK,
  );
  // With Nagle's algorithm, the second of two replies would wait 40 ms.
  const server = createServer({ noDelay: true }, (client) => {
    const redis = connect(Number(target), '127.0.0.1').setNoDelay();
    const link = { client, redis, isCut: isSilent };
    links.add(link);
    opened++;
    client.on('data', () => link.isDropped && client.resetAndDestroy());
    const pass = (to, bytes) => link.isCut || to.write(bytes);
    redis.on('data', (bytes) => pass(client, bytes));
    client.on('data', (bytes) => {
      if (intercept?.(bytes, link)) return;
      if (pace.perTick === undefined && backlog.length === 0) return pass(redis, bytes);
      for (const command of String(bytes).split(/(?=\*\d+\r\n)/)) {
        backlog.push(() => pass(redis, command));
      }
    });
    for (const end of [client, redis]) {
      end
        .on('error', () => {})
        .on('close', () => links.delete(link) && [client.destroy(), redis.destroy()]);
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    clearInterval(ticks);
    server.close();
    for (const { client } of links) client.destroy();
  });

  function promote({ port }) {
    redisCli(port, 'replicaof', 'no', 'one');
    redisCli(target, 'replicaof', '127.0.0.1', port);
    target = port;
  }

  return {
    port: server.address().port,
    connections: () => links.size,
    opened: () => opened,
    backlog: () => backlog.length,

    /** `take` is given what a client sends, and its link. If it gives true, Redis gets none of it. */
    intercept: (take) => void (intercept = take),

    /** Redis takes so many commands in each `TICK`. 0 is a stall, and `undefined` lifts the limit. */
    throttle: (perTick) => void (pace.perTick = perTick),

    /** New connections reach a new primary. The old one keeps its own, as a replica. */
    async failOver() {
      promote(await startNewRedis(...settings));
    },

    /** The same, but the new primary has all the data, as after a planned failover. */
    async switchOver() {
      const next = await startNewRedis('--replicaof', '127.0.0.1', target);
      const hasCopy = () => expect(redisCli(next.port, 'info')).toContain('master_link_status:up');
      await vi.waitFor(hasCopy, 20_000);
      promote(next);
    },

    reset() {
      for (const { client } of links) client.resetAndDestroy();
    },

    /** As a NAT does to idle connections: each is reset at its next use. */
    drop() {
      for (const link of links) Object.assign(link, { isCut: true, isDropped: true });
    },

    /** Nothing more passes on the open connections. With `isLasting`, nor on those made meanwhile. */
    silence(isLasting = false) {
      isSilent = isLasting;
      for (const link of links) link.isCut = true;
    },
    restore: () => void (isSilent = false),
  };
}

/** For `vi.waitFor`: the time that the manual gives its client to reconnect. */
export const RECONNECTED = { timeout: 10_000, interval: 200 };
