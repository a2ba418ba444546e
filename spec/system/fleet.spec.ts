import { createClient } from '@redis/client';
import { expect, it, vi } from 'vitest';
import { asCookie, call, serve } from '../helpers/http';
import { key } from '../helpers/strategy';
import { ENV } from '../helpers/tokens';
import { API_TOKEN, apiUser, wallet } from '../helpers/users';
import { startFleet, startRedis } from './helpers';

const token = key.token();

async function start() {
  const api = { address: 'old', lookups: 0, gate: undefined };
  const apiBaseUrl = await serve(async (_, res) => {
    const user = apiUser('user-1', { verifiedCredentials: [wallet(api.address)] });
    api.lookups++;
    await api.gate;
    res.end(JSON.stringify({ user }));
  });
  const options = { environmentId: ENV, apiToken: API_TOKEN, apiBaseUrl, publicKey: key.pem };
  return { api, ...(await startFleet('spec/system/fleet-app.mts', options)) };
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
  expect(names).toEqual([name]);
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

it('users get in while Redis is frozen or down, and share lookups again once it is back', async () => {
  const { api, apps, redis, port } = await start();
  const wallets = () => Promise.all(apps.map(walletAt));
  expect(await wallets()).toEqual(['old', 'old']);
  api.address = 'new';

  redis.child.kill('SIGSTOP');
  expect([await wallets(), await forgetAt(apps[0])]).toEqual([['new', 'new'], 503]);
  redis.child.kill('SIGKILL');
  await redis.ended;
  expect([await wallets(), await forgetAt(apps[0])]).toEqual([['new', 'new'], 503]);

  await startRedis(port);
  await vi.waitFor(
    async () => {
      const before = api.lookups;
      expect([await wallets(), api.lookups]).toEqual([['new', 'new'], before]);
    },
    { timeout: 20_000, interval: 200 },
  );
}, 60_000);

it('users get in when Redis is down before the first request', async () => {
  const { apps, redis } = await start();
  redis.child.kill('SIGKILL');
  await redis.ended;
  expect([await walletAt(apps[0]), await walletAt(apps[0])]).toEqual(['old', 'old']);
}, 60_000);
