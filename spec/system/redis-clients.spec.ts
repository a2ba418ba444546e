// redisStore with each client that it takes, on a real Redis and a real Cluster.
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { tls } from '../helpers/tls';
import { ENV } from '../helpers/tokens';
import { freePort, redisCli, refuseCommands, startNewRedis, tlsSettings } from './helpers';
import { matrix } from './matrix';
import { compile, createScratch, run, write } from './projects';
import { createProject, startWorld } from './redis-world';

const scratch = createScratch();
const CA = JSON.stringify(tls.cert);

/** `own` has an app's settings: a self-signed certificate, RESP2, and a logger that is no console. */
const APPS = {
  redis: (major) => `
    import { createClient, createCluster } from 'redis';
    export const plain = (url: string) => createClient({ url }).on('error', () => {}).connect();
    export const own = (url: string) =>
      createClient({ url, socket: { tls: true, ca: ${CA} }, ${major > 5 ? 'RESP: 2' : ''} })
        .on('error', () => {})
        .connect();
    export async function cluster(url: string) {
      const client = createCluster({ rootNodes: [{ url }] });
      await client.connect();
      return client;
    }`,
  ioredis: (major) => `
    import { Cluster, Redis } from 'ioredis';
    export const plain = (url: string) => new Redis(url);
    export const own = (url: string) =>
      new Redis(url, { tls: { ca: ${CA} }, ${major > 5 ? 'protocol: 2' : ''} })
        .on('error', () => {});
    export const cluster = (url: string) => new Cluster([url]);`,
};

const TYPES = `
  import { redisStore } from 'passport-dynamic';
  import { cluster, own, plain } from './app.mjs';
  redisStore(await plain(''));
  redisStore(await own(''));
  redisStore(await cluster(''));
  // @ts-expect-error -- a promise
  redisStore(Promise.resolve(plain('')));
  // @ts-expect-error -- a transaction
  redisStore((await plain('')).multi());`;

/** Three primaries. */
async function startCluster() {
  const start = async () =>
    (await startNewRedis('--cluster-enabled', 'yes', '--cluster-port', await freePort())).port;
  const ports = [await start(), await start(), await start()];
  const nodes = ports.map((port) => `127.0.0.1:${port}`);
  run('.', 'redis-cli', '--cluster', 'create', ...nodes, '--cluster-yes');
  for (const port of ports) {
    await vi.waitFor(() => expect(redisCli(port, 'cluster', 'info')).toContain('state:ok'), 20_000);
  }
  return ports;
}

/** What `a` looks up, `b` is served. What `a` forgets, `b` refuses. */
async function expectSharing(issuer, a, b) {
  const subs = Array.from({ length: 12 }, (_, i) => `user-${i}`);
  const quiet = (outcome) => ({ outcome, heard: '' });
  for (const sub of subs) expect(await a.ask('load', sub)).toEqual(quiet('ok'));
  issuer.revokeSession('session');
  for (const sub of subs) {
    const steps = [await b.ask('load', sub), await a.ask('forget', sub), await b.ask('load', sub)];
    expect(steps).toEqual(['ok', 'ok', 401].map(quiet));
  }
}

describe.each([
  ...matrix([6], [4, 5]).map((major) => ['redis', major]),
  ...matrix([6], [5]).map((major) => ['ioredis', major]),
])('with %s %i', { timeout: 120_000 }, (client, major) => {
  let folder;
  beforeAll(() => void (folder = createProject(scratch, client, major, APPS[client](major))));

  it('each kind of client type-checks with no cast', () => {
    write(folder, 'types.mts', TYPES);
    expect(compile(folder, { noEmit: true, skipLibCheck: true })).toBe('');
  });

  it('two processes share lookups, forgets and sign-outs, in keys that expire', async () => {
    const { issuer, port, startProcess } = await startWorld(folder);
    const [a, b] = [startProcess(), startProcess()];
    await expectSharing(issuer, a, b);
    await a.ask('revoke', 'user-0');
    expect(await b.outcomeOf('check', 'user-0')).toBe(401);
    const ttlOf = (kind) => Number(redisCli(port, 'ttl', `passport-dynamic:${ENV}:${kind}:user-0`));
    const lives = [ttlOf('user') / 3600, ttlOf('forget') / 86_400, ttlOf('revoked') / 86_400];
    expect(lives.map(Math.round)).toEqual([1, 25, 31]);
  });

  it('they do so on a Cluster', async () => {
    const { issuer, startProcess } = await startWorld(folder);
    const ports = await startCluster();
    const [a, b] = [0, 1].map((i) => startProcess(ports[i], { kind: 'cluster' }));
    await expectSharing(issuer, a, b);
    for (const port of ports) expect(Number(redisCli(port, 'dbsize'))).toBeGreaterThan(0);
  });

  it("they do so with the app's own settings, and print nothing themselves", async () => {
    const port = await freePort();
    const world = await startWorld(folder, ...tlsSettings(port), '--rename-command', 'HELLO', '');
    const options = { kind: 'own', url: `rediss://127.0.0.1:${port}` };
    const [a, b] = [0, 1].map(() => world.startProcess(port, options));
    await expectSharing(world.issuer, a, b);
    await world.redis.stop();
    expect([await a.outcomeOf('forget'), a.printed()]).toEqual([503, '']);
  });

  it('a full Redis still deletes at a forget, and requireStore: false outlasts worse, and says so', async () => {
    const { port, redis, closeApi, startProcess } = await startWorld(folder);
    const { ask } = startProcess(port, { cacheMaxAge: 0, requireStore: false, timeout: 1000 });
    for (const sub of 'abc') expect(await ask('load', sub)).toEqual({ outcome: 'ok', heard: '' });
    await closeApi();
    await vi.waitFor(() => expect(redisCli(port, 'dbsize')).toBe('3'));
    redisCli(port, 'config', 'set', 'maxmemory', '1');
    expect([(await ask('forget', 'a')).outcome, redisCli(port, 'dbsize')]).toEqual([503, '2']);
    redisCli(port, 'config', 'set', 'maxmemory', '0');

    for (const [sub, cause] of Object.entries({ b: () => refuseCommands(port), c: redis.stop })) {
      await cause();
      expect([await ask('load', sub), await ask('forget', sub)]).toEqual([
        { outcome: 'ok', heard: expect.stringContaining('store.get failed') },
        { outcome: 503, heard: expect.stringContaining('store.set failed') },
      ]);
    }
  });
});
