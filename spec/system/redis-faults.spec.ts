// Instances with the example's client, through the faults of a real Redis that need no process of
// their own. redis-example.spec.ts has the others.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { redisStore } from 'passport-dynamic';
import { beforeEach, expect, it, onTestFinished, vi } from 'vitest';
import { connectRedis } from '../../docs/examples/redis';
import { codeOf, errorOf, sleep } from '../helpers/strategy';
import { tls } from '../helpers/tls';
import { API_TOKEN, fakeApi, heardBy, issued, KEY, MARKER_KEY, withApi } from '../helpers/users';
import { RECONNECTED, startAddress, TICK } from './failover';
import { figureOf, freePort, redisCli, startRedis, tlsSettings } from './helpers';

const [REFUSED, UNKNOWN] = ['user_refused', 'user_unavailable'];
const of = (sub) => issued(100, 'a', { sub });

let port, api;
beforeEach(async () => {
  vi.spyOn(console, 'error').mockImplementation(() => {});
  [port, api] = [await freePort(), fakeApi()];
});

function createInstance(at = port, { scheme = 'redis', ...options } = {}) {
  const redis = connectRedis(`${scheme}://127.0.0.1:${at}`);
  onTestFinished(() => redis.disconnect());
  if (scheme === 'rediss') redis.options.tls = { ca: tls.cert };
  const instance = withApi({ store: redisStore(redis), ...options }, api);
  return { redis, ...instance, forget: () => codeOf(instance.users.forget('user-1')) };
}

async function startInstance(...args) {
  const instance = createInstance(...args);
  await vi.waitFor(() => expect(instance.redis.status).toBe('ready'), RECONNECTED);
  return instance;
}

/** Waits until both can forget, after which one lookup serves both. */
async function expectSharing(a, b) {
  api.link('shared');
  const forgetAtBoth = async () =>
    expect([await a.forget(), await b.forget()]).toEqual(['ok', 'ok']);
  await vi.waitFor(forgetAtBoth, { timeout: 20_000, interval: 200 });
  const before = api.lookups();
  expect([await a.load(), await b.load(), api.lookups()]).toEqual(['shared', 'shared', before + 1]);
}

/** A way to Redis. `pass` is given what a client sends, and both ends of its connection. */
async function startLink(pass) {
  const server = createServer((client) => {
    const redis = connect(Number(port), '127.0.0.1').on('error', () => {});
    redis.pipe(client).on('error', () => {});
    client.on('close', () => redis.end()).on('data', (bytes) => pass(bytes, client, redis));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return server.address().port;
}

it('a forget holds against a lookup under way elsewhere, and no key holds a secret', async () => {
  await startRedis(port);
  const [a, b] = [await startInstance(), await startInstance()];
  const release = api.hold();
  const early = a.load();
  await vi.waitFor(() => expect(api.lookups()).toBe(1), RECONNECTED);
  api.link('new');
  expect(await b.forget()).toBe('ok');
  await release();
  expect([await early, await b.load(), await a.load()]).toEqual(['old', 'new', 'new']);

  expect((await a.redis.keys('*')).sort()).toEqual([MARKER_KEY, KEY]);
  expect(await a.redis.get(KEY)).not.toMatch(new RegExp(`${API_TOKEN}|eyJ`));
});

it('a new instance with 20 requests at once finds them all in Redis', async () => {
  await startRedis(port);
  const crowd = Array.from({ length: 20 }, (_, i) => of(`user-${i}`));
  await Promise.all(crowd.map((await startInstance()).load));
  const outcomes = await Promise.all(crowd.map(createInstance().load));
  expect([outcomes, api.lookups()]).toEqual([Array(20).fill('old'), 20]);
});

it('while Redis is absent, frozen or stopped, only requireStore: false serves, from memory', async () => {
  const [strict, lax] = [true, false].map((requireStore) =>
    createInstance(port, { requireStore, timeout: 1000 }),
  );
  async function expectOutage(held) {
    const outcomes = [await strict.load(), await lax.load(), await lax.load()];
    expect([outcomes, await strict.forget()]).toEqual([[UNKNOWN, held, held], UNKNOWN]);
  }
  await expectOutage('old');
  expect(api.lookups()).toBe(1);
  const redis = await startRedis(port);
  await expectSharing(strict, lax);

  api.link('new');
  redis.child.kill('SIGSTOP');
  await expectOutage('shared');
  await redis.stop();
  await expectOutage('shared');
  // A forget that fails still holds in its own process.
  expect([await lax.forget(), await lax.load()]).toEqual([UNKNOWN, 'new']);
  await startRedis(port);
  await expectSharing(strict, lax);
});

it('a Redis that is full lets no signed-out user back in, and costs no more lookups', async () => {
  await startRedis(port);
  const [a, b] = [await startInstance(), await startInstance()];
  expect(await a.load()).toBe('old');
  redisCli(port, 'config', 'set', 'maxmemory', '1');
  api.link('new');
  api.revoke('gone');
  const [changed, gone] = [issued(100, 'b'), issued(100, 'a', { sid: 'gone' })];
  const outcomes = [await a.load(changed), await a.load(changed), await a.load(gone)];
  expect([outcomes, api.lookups()]).toEqual([['new', 'new', REFUSED], 2]);

  // The entry goes, though no marker can be left.
  expect([await a.forget(), await b.load()]).toEqual([UNKNOWN, 'new']);
  redisCli(port, 'config', 'set', 'maxmemory', '0');
  await expectSharing(a, b);
});

it('after a pause of writes, as in a failover, four instances share each lookup at once', async () => {
  await startRedis(port);
  const instances = await Promise.all(
    [0, 1, 2, 3].map(() => startInstance(port, { timeout: 1000 })),
  );
  redisCli(port, 'client', 'pause', '3000', 'write');
  await Promise.all(instances.map(({ load }, i) => load(of(`during-${i}`))));
  await Promise.all(instances.map(({ redis }) => redis.ping()));
  for (const instance of instances) expect(heardBy(instance).join()).toContain('store.set failed');

  api.fetch.mockClear();
  for (const { load } of instances) for (let i = 0; i < 100; i++) await load(of(`user-${i}`));
  expect(api.lookups()).toBe(100);
});

it('an overload ends when its cause does, and no read is sent twice', async () => {
  await startRedis(port);
  // Redis takes one and a half times the usual load, so it could not keep up with each read twice.
  const address = await startAddress(port);
  let [usual, loads] = [() => {}, 0];
  const ticks = setInterval(() => usual(), TICK);
  onTestFinished(() => clearInterval(ticks));

  const [a, b] = [await startInstance(), await startInstance(address.port, { timeout: 500 })];
  const leavers = Array.from({ length: 20 }, (_, i) => `leaver-${i}`);
  await Promise.all(leavers.map((sub) => b.load(of(sub))));
  // Each is another user, since one user's requests would share their reads.
  const crowd = Array.from({ length: 200 }, (_, i) => of(`user-${i}`));
  for (const claims of crowd) await b.load(claims);
  api.revoke('session-1');
  await Promise.all(leavers.map(a.users.forget));

  const reads = () => figureOf(port, 'cmdstat_get');
  const before = reads();
  await b.load(crowd[0]);
  const perLoad = reads() - before;
  const load = () => b.load(crowd[loads++ % crowd.length]);
  address.throttle(3 * perLoad);
  usual = () => [load(), load()];
  await Promise.all(Array.from({ length: 200 }, load));
  expect(heardBy(b)).toContain('store.get failed with "no answer in 500 ms".');

  await vi.waitFor(() => expect(address.backlog()).toBe(0), 30_000);
  b.onError.mockClear();
  await sleep(1000);
  usual = () => {};
  await b.redis.ping();
  expect(reads() - before).toBeLessThanOrEqual((loads + 1) * perLoad);
  expect(heardBy(b)).toEqual([]);
  for (const sub of leavers) expect(await b.load(of(sub))).toBe(REFUSED);
});

it('a marker whose reply is lost does not land twice, and so undoes no later forget', async () => {
  await startRedis(port);
  const [b, c] = [await startInstance(), await startInstance()];
  const markers = [];
  const link = await startLink(async (bytes, client, redis) => {
    const [marker] = /{[^}]*:forget:[^}]*}/.exec(bytes) ?? [];
    if (!marker || markers.push(marker) > 1) return redis.write(bytes);
    redis.unpipe(client).resume().write(bytes);
    await once(redis, 'data');
    // C's answer bears this marker, and would count again if it came back.
    await c.load();
    api.revoke('session-1');
    await b.users.forget('user-1');
    client.resetAndDestroy();
  });
  const a = await startInstance(link);
  await a.users.forget('user-1');
  expect([markers.length, new Set(markers).size]).toEqual([2, 2]);
  for (const { load } of [c, b, a]) expect(await load()).toBe(REFUSED);
});

it('on an address that stays on a replica, forget says why it fails, and the connection stays', async () => {
  await startRedis(port);
  const address = await startAddress(port);
  const { users, redis, ...a } = await startInstance(address.port);
  await a.load();
  redisCli(port, 'replicaof', '127.0.0.1', await freePort());
  expect((await errorOf(users.forget('other'))).message).toContain('READONLY');
  expect(heardBy(a).join()).toContain('READONLY');

  await vi.waitFor(() => redis.ping(), RECONNECTED);
  a.onError.mockClear();
  for (let i = 0; i < 20; i++) expect(await sleep(100).then(() => a.load())).toBe('old');
  // One at the start, and one after each of the two tries.
  expect([address.opened(), heardBy(a)]).toEqual([3, []]);
});

it('forget works again in time, though the first attempt to reconnect gets no answer', async () => {
  // With TLS, an attempt lasts until the handshake, which a link on loopback can keep back.
  const secure = await freePort();
  await startRedis(port, ...tlsSettings(secure));
  const address = await startAddress(secure);
  const { users } = await startInstance(address.port, { scheme: 'rediss' });
  const opened = address.opened();

  address.silence(true);
  const hasTriedAgain = () => expect(address.opened()).toBeGreaterThan(opened);
  await Promise.all([
    vi.waitFor(hasTriedAgain, RECONNECTED).then(address.restore),
    vi.waitFor(async () => expect(await codeOf(users.forget('user-1'))).toBe('ok'), RECONNECTED),
  ]);
  expect(address.opened()).toBe(opened + 2);
});

it("the app's own command is rejected when a reset loses it", async () => {
  await startRedis(port);
  const address = await startAddress(port);
  const { redis } = await startInstance(address.port);
  address.drop();
  await expect(redis.incr('visits')).rejects.toThrow('connection');
  expect(await redis.incr('visits')).toBe(1);
});
