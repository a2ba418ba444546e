import { createClient } from '@redis/client';
import { expect, it, onTestFinished, vi } from 'vitest';
import { asCookie, call, serve } from '../helpers/http';
import { start as startProgram } from '../helpers/process';
import { key } from '../helpers/strategy';
import { ENV } from '../helpers/tokens';
import { API_TOKEN, apiUser, fakeApi, issued, wallet, withApi } from '../helpers/users';
import { connectStore, freePort, redisCli, startFleet, startRedis } from './helpers';

const token = key.token();

async function start(hasRedis = true) {
  const api = { address: 'old', sessions: [], lookups: 0, gate: undefined };
  const apiBaseUrl = await serve(async (req, res) => {
    const user = apiUser(req.url.split('/').at(-1), {
      verifiedCredentials: [wallet(api.address)],
      sessions: [{ id: 'session-1' }, ...api.sessions],
    });
    api.lookups++;
    await api.gate;
    res.end(JSON.stringify({ user }));
  });
  const options = { environmentId: ENV, apiToken: API_TOKEN, apiBaseUrl, publicKey: key.pem };
  return { api, ...(await startFleet('spec/system/fleet-app.mts', options, hasRedis)) };
}
const walletAt = async (url) => (await call(`${url}/wallets`, asCookie(token))).body;
const forgetAt = async (url) => (await call(`${url}/forget/user-1`, {}, 'POST')).status;

it('one lookup serves both processes, and a forget in one is seen by the other at once', async () => {
  const { api, apps, redisUrl } = await start();
  const [a, b] = apps;
  expect([await walletAt(a), await walletAt(b), api.lookups]).toEqual(['old', 'old', 1]);
  api.address = 'new';
  expect([await walletAt(b), await forgetAt(a)]).toEqual(['old', 200]);
  expect([await walletAt(b), await walletAt(a), api.lookups]).toEqual(['new', 'new', 2]);

  const client = await createClient({ url: redisUrl }).connect();
  const name = `passport-dynamic:${ENV}:user:user-1`;
  const [names, value, ttl] = await Promise.all([
    client.keys('*'),
    client.get(name),
    client.ttl(name),
  ]);
  client.destroy();
  expect(names.sort()).toEqual([name.replace(':user:', ':forget:'), name]);
  expect(ttl).toBeGreaterThan(3600);
  for (const secret of [API_TOKEN, ...token.split('.')]) expect(value).not.toContain(secret);
});

it("a lookup under way in one process does not undo the other's forget", async () => {
  const { api, apps } = await start();
  const [a, b] = apps;
  let release;
  api.gate = new Promise((resolve) => (release = resolve));
  const early = walletAt(a);
  await vi.waitFor(() => expect(api.lookups).toBe(1), { timeout: 20_000 });
  api.address = 'new';
  expect(await forgetAt(b)).toBe(200);
  release();
  expect([await early, await walletAt(b), await walletAt(a)]).toEqual(['old', 'new', 'new']);
});

it('a new process with 20 requests at once finds them all in Redis', async () => {
  const { api, apps, env } = await start();
  const subs = Array.from({ length: 20 }, (_, i) => `user-${i}`);
  for (const sub of subs) await call(`${apps[0]}/wallets`, asCookie(key.token({ sub })));
  const script = `
    const { DynamicUsers, redisStore } = require('passport-dynamic');
    const redis = require('./docs/examples/redis.ts').connectRedis(process.env.REDIS_URL);
    const { publicKey, ...options } = JSON.parse(process.env.OPTIONS);
    const { load } = new DynamicUsers({ ...options, store: redisStore(redis) });
    const claims = (sub) => ({ sub, environment_id: options.environmentId });
    Promise.all(${JSON.stringify(subs)}.map(claims).map(load)).then(({ length }) => {
      console.log(length, 'loaded');
      redis.disconnect();
    });`;
  const { ended } = startProgram(process.execPath, ['--import', 'tsx', '-e', script], env);
  expect([(await ended).output, api.lookups]).toEqual(['20 loaded\n', 20]);
});

/** Waits until a forget in one process shows in the other. */
async function expectSharing({ api, apps: [a, b] }) {
  api.address = 'shared';
  await vi.waitFor(
    async () => {
      expect([await forgetAt(a), await forgetAt(b)]).toEqual([200, 200]);
    },
    { timeout: 20_000, interval: 200 },
  );
  const before = api.lookups;
  expect([await walletAt(a), await walletAt(b)]).toEqual(['shared', 'shared']);
  expect(api.lookups).toBe(before + 1);
}

it('memory serves while Redis is frozen or stopped, and forget says that it failed', async () => {
  const fleet = await start();
  const { api, apps, redis, port } = fleet;
  const wallets = () => Promise.all(apps.map(walletAt));
  expect(await wallets()).toEqual(['old', 'old']);
  api.address = 'new';

  redis.child.kill('SIGSTOP');
  expect([await wallets(), await forgetAt(apps[0])]).toEqual([['old', 'old'], 503]);
  redis.child.kill('SIGKILL');
  await redis.ended;
  expect([await wallets(), await forgetAt(apps[1])]).toEqual([['new', 'old'], 503]);

  await startRedis(port);
  await expectSharing(fleet);
});

it('starts while Redis is absent, and uses it once it is there', async () => {
  const fleet = await start(false);
  const { api, apps, port } = fleet;
  expect([await walletAt(apps[0]), await walletAt(apps[0])]).toEqual(['old', 'old']);
  expect([api.lookups, await forgetAt(apps[0])]).toEqual([1, 503]);
  await startRedis(port);
  await expectSharing(fleet);
});

it('a Redis that is full lets no signed-out user back in, and costs no more lookups', async () => {
  const fleet = await start();
  const { api, apps, redisUrl } = fleet;
  const [a, b] = apps;
  const admin = await createClient({ url: redisUrl }).connect();
  onTestFinished(() => admin.destroy());
  expect(await walletAt(a)).toBe('old');
  await admin.configSet('maxmemory', '1');

  const ask = (claims) => call(`${a}/wallets`, asCookie(key.token({ iat: 1, ...claims })));
  const changed = { verifiedCredentialsHashes: { blockchain: 'changed' } };
  Object.assign(api, { address: 'new', sessions: [{ id: 'gone', revokedAt: 'now' }] });
  expect([(await ask(changed)).body, (await ask(changed)).body]).toEqual(['new', 'new']);
  expect([(await ask({ sid: 'gone' })).status, api.lookups]).toEqual([401, 2]);

  // The entry goes, though no marker can be left.
  expect([await forgetAt(a), await walletAt(b)]).toEqual([503, 'new']);
  await admin.configSet('maxmemory', '0');
  await expectSharing(fleet);
});

it('after a pause of writes, as in a failover, four instances share each lookup at once', async () => {
  const port = await freePort();
  await startRedis(port);
  const api = fakeApi();
  async function startInstance() {
    const { client, store } = await connectStore(port);
    return { client, ...withApi({ store }, api) };
  }
  const instances = await Promise.all([0, 1, 2, 3].map(startInstance));
  const of = (sub) => issued(100, 'a', { sub });

  redisCli(port, 'client', 'pause', '3000', 'write');
  await Promise.all(instances.map(({ load }, i) => load(of(`during-${i}`))));
  for (const { onError } of instances) {
    expect(onError.mock.calls[0][0].message).toContain('store.set failed');
  }
  await Promise.all(instances.map(({ client }) => client.ping()));

  api.fetch.mockClear();
  for (const { load } of instances) for (let i = 0; i < 100; i++) await load(of(`user-${i}`));
  expect(api.lookups()).toBe(100);
});
