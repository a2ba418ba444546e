// The client of docs/examples/redis.ts through each fault of a real Redis.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { sleep } from '../helpers/strategy';
import { ENV } from '../helpers/tokens';
import { FAULTS, RECONNECTED, startAddress } from './failover';
import { figureOf, redisCli, startRedis } from './helpers';
import { matrix } from './matrix';
import { createScratch } from './projects';
import { createProject, startWorld } from './redis-world';

const scratch = createScratch();

const APP = "export { connectRedis as plain } from './docs/examples/redis';";

const NARROW_ACCOUNT = `--user app on >secret ~passport-dynamic:${ENV}:* +@all`.split(' ');

const soon = ({ outcomeOf }, name, outcome) =>
  vi.waitFor(async () => expect(await outcomeOf(name)).toBe(outcome), RECONNECTED);

async function expectExit({ child }) {
  child.send(['close']);
  await vi.waitFor(() => expect(child.exitCode).toBe(0), 30_000);
}

/** A waiting command is held until two tries to connect have failed. */
const expectHeapNear = ({ ask }, megabytes) =>
  vi.waitFor(async () => expect(await ask('heap')).toBeLessThan(megabytes + 20), {
    timeout: 20_000,
    interval: 500,
  });

/**
 * The way to Redis. It loses the first write of a lookup, with its connection, and lets nothing
 * more through until `meanwhile` has ended. `writes` counts such writes.
 */
async function startLossyLink(redisPort, meanwhile) {
  const link = { writes: 0, port: 0, restored: undefined };
  const server = createServer(async (client) => {
    client.on('error', () => {});
    await link.restored;
    const redis = connect(Number(redisPort), '127.0.0.1').on('error', () => {});
    redis.pipe(client).on('close', () => redis.destroy());
    client.on('data', (bytes) => {
      if (!bytes.includes('"profile"') || ++link.writes > 1) return void redis.write(bytes);
      link.restored = meanwhile();
      client.destroy();
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return Object.assign(link, { port: server.address().port });
}

describe.each(matrix([6], [5]))('on ioredis %i, a process', (major) => {
  let folder;
  beforeAll(() => void (folder = createProject(scratch, 'ioredis', major, APP)));

  /** Two processes behind one address, which have both let the user in. */
  async function startTwo({ account = '', ...options } = {}, ...settings) {
    const world = await startWorld(folder, ...settings);
    const address = await startAddress(world.port, ...settings);
    const url = `redis://${account}127.0.0.1:${address.port}`;
    const [a, b] = [0, 1].map(() => world.startProcess(address.port, { url, ...options }));
    for (const { ask } of [a, b]) expect(await ask('load')).toEqual({ outcome: 'ok', heard: '' });
    return { ...world, address, a, b };
  }

  it('can forget as soon as it starts', async () => {
    const { startProcess } = await startWorld(folder);
    expect(await startProcess().ask('forget')).toEqual({ outcome: 'ok', heard: '' });
  });

  it.each([
    ["a guest's request", 'guest'],
    ['a read that Redis answers too late', 'load'],
  ])('refuses a user who was forgotten while it was frozen, after %s', async (_, work) => {
    const { issuer, redis, a, b } = await startTwo({ timeout: 1000 });
    a.child.kill('SIGSTOP');
    await sleep(3500);

    // Whatever it sends while it is awake is answered only once it is frozen again.
    redis.child.kill('SIGSTOP');
    a.child.kill('SIGCONT');
    await a.ask(work, 'another');
    a.child.kill('SIGSTOP');
    redis.child.kill('SIGCONT');
    issuer.revokeSession('session');
    await soon(b, 'forget', 'ok');
    await sleep(6000);

    const outcome = a.outcomeOf('load');
    a.child.kill('SIGCONT');
    expect(await outcome).toBe(401);
  });

  it('refuses forgotten users throughout a pause of writes, if it writes nothing', async () => {
    const { issuer, port, a, b } = await startTwo();
    const subs = Array.from({ length: 15 }, (_, i) => `user-${i}`);
    for (const sub of subs) expect(await a.outcomeOf('load', sub)).toBe('ok');
    issuer.revokeSession('session');
    for (const sub of subs) for (const name of ['forget', 'load', 'revoke']) await b.ask(name, sub);

    redisCli(port, 'client', 'pause', '10000', 'write');
    for (const sub of subs) {
      expect([await a.outcomeOf('load', sub), await a.outcomeOf('check', sub)]).toEqual([401, 401]);
      await sleep(600);
    }
  });

  it('sends nothing while it is idle, and exits once it has closed its client', async () => {
    const { port, a } = await startTwo();
    const before = figureOf(port, 'total_commands_processed');
    await sleep(7000);
    // The one command is the INFO that gave `before`.
    expect(figureOf(port, 'total_commands_processed') - before).toBe(1);
    await expectExit(a);
  });

  it.each(FAULTS)('forgets again after Redis %s, under a narrow ACL', async (_, cause) => {
    const { issuer, address, a, b } = await startTwo({ account: 'app:secret@' }, ...NARROW_ACCOUNT);
    await cause(address);
    issuer.revokeSession('session');
    await soon(a, 'forget', 'ok');
    await soon(b, 'load', 401);
    await soon(b, 'forget', 'ok');
    const steps = [await a.outcomeOf('check', 'c'), await b.outcomeOf('revoke', 'c')];
    expect([...steps, await a.outcomeOf('check', 'c')]).toEqual(['ok', 'ok', 401]);
    await vi.waitFor(() => expect(address.connections()).toBe(2), RECONNECTED);
    expect(a.printed() + b.printed()).not.toContain('secret');
  });

  it('keeps a forget across a dropped connection, and sends no write twice', async () => {
    const { issuer, port, startProcess } = await startWorld(folder);
    const b = startProcess();
    await b.ask('forget', 'nobody');
    // While A writes its lookup, its connection drops, the user signs out, and B forgets them.
    const link = await startLossyLink(port, () => {
      issuer.revokeSession('session');
      return b.ask('forget');
    });
    const a = startProcess(link.port);
    await a.ask('load');
    expect(await link.restored).toEqual({ outcome: 'ok', heard: '' });
    await vi.waitFor(async () => expect(await a.outcomeOf('forget', 'nobody')).toBe('ok'), 20_000);
    expect(link.writes).toBe(1);
    expect([await a.outcomeOf('load'), await b.outcomeOf('load')]).toEqual([401, 401]);
  });

  it.each([
    ['down', ({ redis }) => redis.stop()],
    ['silent', ({ address }) => address.silence(true)],
  ])('can serve users in bounded memory, and exit, with Redis %s', async (state, cause) => {
    const setup = await startTwo({ requireStore: false, timeout: 1000 });
    const { a, b, address, port } = setup;
    const before = await a.ask('heap');
    await cause(setup);
    expect(await a.outcomeOf('flood')).toBe('ok');
    // What was sent before the fault showed is held until Redis is back. Nothing adds to it.
    const held = await a.ask('heap');
    expect(await a.outcomeOf('flood')).toBe('ok');
    await expectHeapNear(a, held);
    await b.ask('load');
    await expectExit(b);

    if (state === 'down') await startRedis(port);
    address.restore();
    await soon(a, 'forget', 'ok');
    await expectHeapNear(a, before);
    expect(a.printed()).not.toContain('Unhandled error event');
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
