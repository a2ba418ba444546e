import { once } from 'node:events';
import { createServer } from 'node:http';
import { createClient } from '@redis/client';
import { expect, it, vi } from 'vitest';
import { asBearer, asCookie, call, keyEndpoint, serve } from '../support/http';
import { start, startScript } from '../support/process';
import { createKey, ENV, now } from '../support/tokens';

const key = createKey('key');

async function startRedis(port) {
  const redis = start('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', '']);
  await redis.printed(/Ready to accept connections/);
  return redis;
}

async function startFleet() {
  const placeholder = createServer();
  const { port } = new URL(await serve(placeholder));
  await once(placeholder.close(), 'close');
  const redis = await startRedis(port);

  const env = {
    NODE_ENV: 'test',
    REDIS_URL: `redis://127.0.0.1:${port}`,
    OPTIONS: JSON.stringify({ environmentId: ENV, jwksUri: (await keyEndpoint(key.jwk)).uri }),
  };
  const startApp = async () =>
    (await startScript('spec/system/revocation-app.mts', env).printed(/Listening on (\S+)\n/))[1];
  return {
    redis,
    port,
    redisUrl: env.REDIS_URL,
    apps: await Promise.all([startApp(), startApp()]),
  };
}

const statuses = (apps, headers) =>
  Promise.all(apps.map(async (url) => (await call(`${url}/me`, headers)).status));

it('a session revoked through one process is refused by the other at once', async () => {
  const { apps, redisUrl } = await startFleet();
  const exp = now() + 600;
  const token = key.token({ exp });
  expect(await statuses(apps, asBearer(token))).toEqual([200, 200]);

  expect((await call(`${apps[0]}/sign-out`, asBearer(token), 'POST')).status).toBe(204);
  expect((await call(`${apps[1]}/me`, asCookie(token))).challenge).toContain('user_refused');
  expect(await statuses(apps, asBearer(token))).toEqual([401, 401]);
  expect(await statuses(apps, asCookie(key.token({ sid: 'another' })))).toEqual([200, 200]);
  expect(await statuses(apps, asBearer(key.token({ sid: undefined })))).toEqual([401, 401]);

  const client = await createClient({ url: redisUrl }).connect();
  const expiry = await client.expireTime(`revoked:${ENV}:session-1`);
  client.destroy();
  expect(expiry).toBe(exp);
});

it('nobody gets in while Redis is frozen or down, and everybody once it is back', async () => {
  const { apps, redis, port } = await startFleet();
  const headers = asBearer(key.token());
  expect(await statuses(apps, headers)).toEqual([200, 200]);

  // Redis stays away until the answers are in, so a request that waited for it would never end.
  redis.child.kill('SIGSTOP');
  expect(await statuses(apps, headers)).toEqual([503, 503]);
  redis.child.kill('SIGKILL');
  await redis.ended;
  expect(await statuses(apps, headers)).toEqual([503, 503]);

  await startRedis(port);
  await vi.waitFor(async () => expect(await statuses(apps, headers)).toEqual([200, 200]), {
    timeout: 20_000,
    interval: 200,
  });
}, 60_000);
