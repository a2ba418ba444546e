// Instances with the example's client, through the faults of a real Redis that need no process of
// their own. redis-example.spec.ts has the others.
import { once } from 'node:events';
import { redisStore } from 'passport-dynamic';
import { beforeEach, expect, it, onTestFinished, vi } from 'vitest';
import { connectRedis } from '../../docs/examples/redis';
import { codeOf, errorOf, sleep } from '../helpers/strategy';
import { tls } from '../helpers/tls';
import { API_TOKEN, fakeApi, heardBy, issued, KEY, MARKER_KEY, withApi } from '../helpers/users';
import { RECONNECTED, startAddress, TICK } from './failover';
import { figureOf, freePort, redisCli, startNewRedis, startRedis, tlsSettings } from './helpers';

const [REFUSED, UNKNOWN] = ['user_refused', 'user_unavailable'];
const of = (sub, sid = 'session-1') => issued(100, 'a', { sub, sid });
const many = (length, name, sid = undefined) =>
  Array.from({ length }, (_, i) => of(`${name}-${i}`, sid));

let port, api, server;
beforeEach(async () => {
  vi.spyOn(console, 'error').mockImplementation(() => {});
  [api, server] = [fakeApi(), await startNewRedis()];
  port = server.port;
});

function createInstance(at = port, { scheme = 'redis', commandTimeout, ...options } = {}) {
  const redis = connectRedis(`${scheme}://127.0.0.1:${at}`);
  onTestFinished(() => redis.disconnect());
  redis.options.commandTimeout = commandTimeout;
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

it('a forget holds against a lookup under way elsewhere, and no key holds a secret', async () => {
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

it('while Redis is absent, frozen or stopped, only requireStore: false serves, from memory', async () => {
  await server.stop();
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

it('a pause of writes lets no leaver in where nothing is written, and then lookups are shared at once', async () => {
  const start = () => startInstance(port, { timeout: 1000 });
  const [reader, ...instances] = await Promise.all(Array.from({ length: 5 }, start));
  const [{ users, load }, leavers] = [instances[0], many(15, 'leaver', 'gone')];
  for (const claims of leavers) expect(await reader.load(claims)).toBe('old');
  await reader.redis.ping();
  api.revoke('gone');
  for (const claims of leavers) await users.forget(claims.sub).then(() => load(claims));
  const ended = leavers.map(({ sub }) => of(sub, sub));
  await Promise.all(ended.map(users.revoke));

  redisCli(port, 'client', 'pause', '3000', 'write');
  const during = instances.map(({ load }, i) => load(of(`during-${i}`)));
  for (const claims of ended) expect(await reader.check(claims)).toBe(REFUSED);
  for (const claims of leavers) expect(await reader.load(claims)).toBe(REFUSED);
  await Promise.all(during);
  await Promise.all(instances.map(({ redis }) => redis.ping()));
  for (const instance of instances) expect(heardBy(instance).join()).toContain('store.set failed');

  api.fetch.mockClear();
  for (const { load } of instances) for (let i = 0; i < 100; i++) await load(of(`user-${i}`));
  expect(api.lookups()).toBe(100);
});

it.each([
  ['load', { timeout: 500 }, 'no answer in 500 ms', 'old'],
  ['load', { commandTimeout: 250 }, 'Command timed out', 'old'],
  ['check', { commandTimeout: 250 }, 'Command timed out', 'ok'],
])('an overload of %s, with %j, ends with its cause', async (method, limits, reason, served) => {
  // Redis takes one and a half times the usual load, so it could not keep up with each read twice.
  const address = await startAddress(port);
  let [usual, requests] = [() => {}, 0];
  const ticks = setInterval(() => usual(), TICK);
  onTestFinished(() => clearInterval(ticks));

  const [a, b] = [await startInstance(), await startInstance(address.port, limits)];
  // Each is another user, since one user's requests would share their reads.
  const [leavers, crowd] = [many(20, 'leaver', 'gone'), many(200, 'user')];
  for (const claims of [...leavers, ...crowd]) await b[method](claims);
  api.revoke('gone');
  for (const claims of leavers) await a.users.forget(claims.sub);
  if (method === 'check') await a.users.revoke(leavers[0]);

  const reads = () => figureOf(port, 'cmdstat_get');
  const before = reads();
  await b[method](crowd[0]);
  const perRequest = reads() - before;
  const ask = (claims = crowd[requests % crowd.length]) => (requests++, b[method](claims));
  address.throttle(3 * perRequest);
  usual = () => [ask(), ask()];
  const burst = await Promise.all([...crowd, ...leavers].map(ask));
  expect(burst.slice(crowd.length)).toEqual(Array(20).fill(UNKNOWN));
  expect(heardBy(b)).toContain(`store.get failed with "${reason}".`);

  await vi.waitFor(() => expect(address.backlog()).toBe(0), 30_000);
  b.onError.mockClear();
  await sleep(1000);
  usual = () => {};
  await b.redis.ping();
  // No read was sent twice.
  expect(reads() - before).toBeLessThanOrEqual((requests + 1) * perRequest);
  expect(heardBy(b)).toEqual([]);
  for (const claims of crowd.slice(0, 20)) expect(await ask(claims)).toBe(served);
  for (const claims of leavers) expect(await ask(claims)).toBe(REFUSED);
});

it('a marker whose reply is lost does not land twice, and so undoes no later forget', async () => {
  const [b, c] = [await startInstance(), await startInstance()];
  const [markers, address] = [[], await startAddress(port)];
  address.intercept((bytes, link) => {
    const [marker] = /{[^}]*:forget:[^}]*}/.exec(bytes) ?? [];
    return marker && markers.push(marker) === 1 && loseReply(bytes, link);
  });
  async function loseReply(bytes, link) {
    link.isCut = true;
    link.redis.write(bytes);
    await once(link.redis, 'data');
    // C's answer bears this marker, and would count again if it came back.
    await c.load();
    api.revoke('session-1');
    await b.users.forget('user-1');
    address.reset();
  }
  const a = await startInstance(address.port);
  await a.users.forget('user-1');
  expect([markers.length, new Set(markers).size]).toEqual([2, 2]);
  for (const { load } of [c, b, a]) expect(await load()).toBe(REFUSED);

  // Nor is a command of the app's own sent twice, or left to hang.
  address.drop();
  await expect(a.redis.incr('visits')).rejects.toThrow('connection');
  expect(await a.redis.incr('visits')).toBe(1);
});

it('on an address that stays on a replica, forget says why it fails, and the connection stays', async () => {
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
  await startNewRedis(...tlsSettings(secure));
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
