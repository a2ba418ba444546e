import { createClient } from '@redis/client';
import { expect, it, vi } from 'vitest';
import { asBearer, asCookie, call } from '../helpers/http';
import { key } from '../helpers/strategy';
import { ENV, now } from '../helpers/tokens';
import { deliver, event } from '../helpers/webhook';
import { FAULTS, RECONNECTED, startAddress } from './failover';
import { freePort, refuseCommands, startApps, startFleet, startRedis } from './helpers';

const APP = ['spec/system/revocation-app.mts', { environmentId: ENV, publicKey: key.pem }];
const start = () => startFleet(...APP);

const statuses = (apps, headers) =>
  Promise.all(apps.map(async (url) => (await call(`${url}/me`, headers)).status));

it('a session revoked through one process is refused by the other at once', async () => {
  const { apps, redisUrl } = await start();
  const token = key.token({ exp: now() + 600 });
  expect(await statuses(apps, asBearer(token))).toEqual([200, 200]);

  expect((await call(`${apps[0]}/sign-out`, asBearer(token), 'POST')).status).toBe(204);
  expect((await call(`${apps[1]}/me`, asCookie(token))).challenge).toContain('user_refused');
  expect(await statuses(apps, asBearer(token))).toEqual([401, 401]);
  expect(await statuses(apps, asCookie(key.token({ sid: 'another' })))).toEqual([200, 200]);
  expect(await statuses(apps, asBearer(key.token({ sid: undefined })))).toEqual([401, 401]);

  const revoked = event('admin.user.session.revoked', ENV, { id: 'another' });
  expect(await deliver(apps[1], revoked)).toBe(204);
  expect(await statuses(apps, asCookie(key.token({ sid: 'another' })))).toEqual([401, 401]);

  // A later token of the session is refused too, and for as long as it may last.
  expect(await statuses(apps, asBearer(key.token({ exp: now() + 30 * 86_400 })))).toEqual([
    401, 401,
  ]);
  const client = await createClient({ url: redisUrl }).connect();
  const ttls = await Promise.all((await client.keys('*')).map((name) => client.ttl(name)));
  client.destroy();
  expect(ttls).toEqual([-1]);
});

it('nobody gets in while Redis answers with errors, is frozen or is down, and everybody once it is back', async () => {
  const { apps, redis, port } = await start();
  const headers = asBearer(key.token());
  expect(await statuses(apps, headers)).toEqual([200, 200]);

  refuseCommands(port);
  expect(await statuses(apps, headers)).toEqual([503, 503]);
  refuseCommands(port, false);
  expect(await statuses(apps, headers)).toEqual([200, 200]);

  // Redis stays away until the answers are in, so a request that waited for it would never end.
  redis.child.kill('SIGSTOP');
  expect(await statuses(apps, headers)).toEqual([503, 503]);
  redis.child.kill('SIGKILL');
  await redis.ended;
  expect(await statuses(apps, headers)).toEqual([503, 503]);

  expect(await deliver(apps[0], event('user.session.revoked', ENV, { id: 'a' }))).toBe(503);

  await startRedis(port);
  await vi.waitFor(async () => expect(await statuses(apps, headers)).toEqual([200, 200]), {
    timeout: 20_000,
    interval: 200,
  });
}, 60_000);

it.each(FAULTS)('a sign-out reaches both processes again after Redis %s', async (_, cause) => {
  const port = await freePort();
  await startRedis(port);
  const address = await startAddress(port);
  const { apps } = await startApps(...APP, address.port);
  const [leaving, staying] = ['leaving', 'staying'].map((sid) => asBearer(key.token({ sid })));
  expect(await statuses(apps, leaving)).toEqual([200, 200]);

  await cause(address);
  // A process notices the fault only by sending, so both get a request.
  await statuses(apps, staying);
  const revoked = event('user.session.revoked', ENV, { id: 'leaving' });
  await vi.waitFor(async () => {
    expect(await deliver(apps[0], revoked)).toBe(204);
    expect(await statuses(apps, leaving)).toEqual([401, 401]);
    expect(await statuses(apps, staying)).toEqual([200, 200]);
  }, RECONNECTED);
});
