// Processes whose client is set up as the manual says, through each fault of a real Redis.
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { nodeRedisSettings } from '../helpers/docs';
import { sleep } from '../helpers/strategy';
import { ENV } from '../helpers/tokens';
import { wallet } from '../helpers/users';
import { RECONNECTED, startAddress } from './failover';
import { figureOf, startRedis } from './helpers';
import { matrix } from './matrix';
import { createScratch } from './projects';
import { createProject, startWorld } from './redis-world';

const scratch = createScratch();

const APPS = {
  ioredis: "export { connectRedis as plain } from './docs/examples/redis';",
  redis: `import { createClient } from 'redis';
    export const plain = (url) => createClient({ url, ${nodeRedisSettings()} }).on('error', () => {}).connect();`,
};

const NARROW_ACCOUNT = `--user app on >secret ~passport-dynamic:${ENV}:* +@all`.split(' ');

const soon = ({ outcomeOf }, name, outcome, sub = undefined) =>
  vi.waitFor(async () => expect(await outcomeOf(name, sub)).toBe(outcome), RECONNECTED);

async function expectExit({ child }) {
  child.send(['close']);
  await vi.waitFor(() => expect(child.exitCode).toBe(0), 30_000);
}

/** A waiting command is held until two tries to connect have failed. */
const expectHeapNear = ({ ask }, megabytes) =>
  vi.waitFor(async () => expect(await ask('heap')).toBeLessThan(megabytes + 10), {
    timeout: 20_000,
    interval: 500,
  });

describe.each([
  ...matrix([6], [5]).map((version) => ['ioredis', version]),
  // Without the manual's settings, the first is known to give one command the reply to another.
  ...matrix(['5.12.5'], [4, 6]).map((version) => ['redis', version]),
])('on %s %s, a process', (client, version) => {
  let folder;
  beforeAll(() => void (folder = createProject(scratch, client, version, APPS[client])));

  /** Two processes behind one address, which have both let the user in. */
  async function startTwo({ account = '', ...options } = {}, ...settings) {
    const world = await startWorld(folder, ...settings);
    const address = await startAddress(world.port, ...settings);
    const url = `redis://${account}127.0.0.1:${address.port}`;
    const [a, b] = [0, 1].map(() => world.startProcess(address.port, { url, ...options }));
    for (const { ask } of [a, b]) expect(await ask('load')).toEqual({ outcome: 'ok', heard: '' });
    return { ...world, address, a, b };
  }

  it.each([
    ['down', 'SIGKILL', ({ port }) => startRedis(port)],
    ['silent', 'SIGSTOP', ({ redis }) => redis.child.kill('SIGCONT')],
  ])('can serve users in bounded memory, and exit, with Redis %s', async (_, signal, mend) => {
    const setup = await startTwo({ requireStore: false, timeout: 1000 });
    const { a, b, redis } = setup;
    const before = await a.ask('heap');
    redis.child.kill(signal);
    expect(await a.outcomeOf('flood')).toBe('ok');
    // A request's reads may be held until their timeout.
    await sleep(1500);
    // What was sent before the fault showed is held until Redis is back. Nothing adds to it.
    const held = await a.ask('heap');
    expect(await a.outcomeOf('flood')).toBe('ok');
    await expectHeapNear(a, held);
    await b.ask('load');
    await expectExit(b);

    await mend(setup);
    await soon(a, 'forget', 'ok');
    await expectHeapNear(a, before);
    expect(a.printed()).not.toContain('Unhandled error event');
  });

  if (client === 'redis') {
    it("gets no other key's value through resets", async () => {
      const { issuer, address, a } = await startTwo({ requireStore: false });
      // A burst of their reads overfills a socket's buffer, which is 64 KiB from Node 22.
      const subs = Array.from({ length: 300 }, (_, i) => `user-${i}`);
      for (const sub of subs) issuer.setUser(sub, { verifiedCredentials: [wallet(sub)] });
      const serveAll = () => a.ask('crowd', { subs, duration: 500 });
      expect((await serveAll()).outcome).toBe('ok');
      const results = [];
      for (let i = 0; i < 10; i++) {
        results.push((await Promise.all([serveAll(), sleep(150).then(address.drop)]))[0]);
      }
      expect(results).toMatchObject(Array(10).fill({ outcome: 'ok' }));
      expect(JSON.stringify(results)).toMatch(/^(?!.*another key).*store\.get failed/);
    });
    // The rest is what the manual promises of docs/examples/redis.ts alone.
    return;
  }

  it('refuses a user who was forgotten while it was frozen, after a read that was late', async () => {
    const { issuer, redis, a, b } = await startTwo({ timeout: 1000 });
    a.child.kill('SIGSTOP');
    await sleep(3500);

    // Whatever it sends while it is awake is answered only once it is frozen again.
    redis.child.kill('SIGSTOP');
    a.child.kill('SIGCONT');
    await a.ask('load', 'another');
    a.child.kill('SIGSTOP');
    redis.child.kill('SIGCONT');
    issuer.revokeSession('session');
    await soon(b, 'forget', 'ok');
    await sleep(6000);

    const outcome = a.outcomeOf('load');
    a.child.kill('SIGCONT');
    expect(await outcome).toBe(401);
  });

  it('sends nothing while it is idle, and exits once it has closed its client', async () => {
    const { port, a } = await startTwo();
    const before = figureOf(port, 'total_commands_processed');
    await sleep(7000);
    // The one command is the INFO that gave `before`.
    expect(figureOf(port, 'total_commands_processed') - before).toBe(1);
    await expectExit(a);
  });

  it.each(['failOver', 'silence'])(
    'forgets again after a %s, under a narrow ACL',
    async (fault) => {
      const { issuer, address, a, b } = await startTwo(
        { account: 'app:secret@' },
        ...NARROW_ACCOUNT,
      );
      await address[fault]();
      issuer.revokeSession('session');
      await soon(a, 'forget', 'ok');
      await soon(b, 'load', 401);
      await soon(b, 'forget', 'ok');
      const steps = [await a.outcomeOf('check', 'c'), await b.outcomeOf('revoke', 'c')];
      expect([...steps, await a.outcomeOf('check', 'c')]).toEqual(['ok', 'ok', 401]);
      await vi.waitFor(() => expect(address.connections()).toBe(2), RECONNECTED);
      expect(a.printed() + b.printed()).not.toContain('secret');
    },
  );

  it('forgets as soon as it starts, keeps that across a dropped connection, and sends no write twice', async () => {
    const { issuer, port, startProcess } = await startWorld(folder);
    const [b, address] = [startProcess(), await startAddress(port)];
    expect(await b.ask('forget', 'nobody')).toEqual({ outcome: 'ok', heard: '' });
    // While A writes its lookup, its connection drops, the user signs out, and B forgets them.
    let [writes, forgotten] = [0, undefined];
    address.intercept((bytes, { client }) => {
      if (!bytes.includes('"profile"') || ++writes > 1) return false;
      issuer.revokeSession('session');
      address.throttle(0);
      forgotten = b.ask('forget').finally(() => address.throttle(undefined));
      return client.destroy();
    });
    const a = startProcess(address.port);
    await a.ask('load');
    await vi.waitFor(() => expect(forgotten).toBeDefined(), RECONNECTED);
    expect(await forgotten).toEqual({ outcome: 'ok', heard: '' });
    await soon(a, 'forget', 'ok', 'nobody');
    expect([writes, await a.outcomeOf('load'), await b.outcomeOf('load')]).toEqual([1, 401, 401]);
  });

  it('goes on forgetting in a small Redis that evicts as the manual says', async () => {
    const small = ['--maxmemory', '3mb', '--maxmemory-policy', 'volatile-lru'];
    const { issuer, port, a, b } = await startTwo({}, ...small);
    expect(await b.ask('forgetMany', 20_000)).toEqual({ outcome: 'ok', heard: '' });
    expect(figureOf(port, 'evicted_keys')).toBeGreaterThan(5000);
    issuer.revokeSession('session');
    expect([await b.outcomeOf('forget'), await a.outcomeOf('load')]).toEqual(['ok', 401]);
  });
});
