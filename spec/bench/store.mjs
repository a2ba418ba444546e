// What Redis adds to a `load` and a `check`, with the client of docs/examples/redis.ts.
import { randomUUID } from 'node:crypto';
import { decodeJwt } from 'jose';
import { DynamicUsers, redisStore } from 'passport-dynamic';
import { createTestIssuer } from 'passport-dynamic/testing';
import { connectRedis } from '../../docs/examples/redis.ts';
import { startRedis } from './redis.mjs';

const [USERS, TURNS, TURN_MS] = [200, 100, 20];

const { port } = await startRedis();
const redis = connectRedis(`redis://127.0.0.1:${port}`);
const issuer = createTestIssuer();
const users = new DynamicUsers({ ...issuer.apiOptions, store: redisStore(redis) });
const ids = Array.from({ length: USERS }, () => randomUUID());
const sids = new Map(ids.map((sub) => [sub, decodeJwt(issuer.accessToken({ sub })).sid]));
const keyOf = (kind, id) => `passport-dynamic:${issuer.environmentId}:${kind}:${id}`;
const claimsOf = (sub) => ({ sub, sid: sids.get(sub), environment_id: issuer.environmentId });
const load = (sub) => users.load(claimsOf(sub));
const check = (sub) => users.check(claimsOf(sub));
const get = (id) => redis.get(keyOf('user', id));
const median = (times) => times.toSorted((a, b) => a - b)[times.length >> 1];

// Half of the users have a marker.
for (const [i, id] of ids.entries()) {
  if (i % 2) await users.forget(id);
  await load(id);
}

/** Microseconds a call, while `width` of them run at once. */
async function turn(call, width) {
  const start = performance.now();
  let count = 0;
  const work = async () => {
    while (performance.now() - start < TURN_MS) await call(ids[count++ % USERS]);
  };
  await Promise.all(Array.from({ length: width }, work));
  return ((performance.now() - start) * 1000) / count;
}

for (const width of [1, 32]) {
  const calls = [load, check, get].map((call) => ({ call, times: [] }));
  for (let i = 0; i < TURNS; i++) {
    for (const { call, times } of calls) times.push(await turn(call, width));
  }
  const [warm, checked, bare] = calls.map(({ times }) => median(times).toFixed(0));
  console.log(
    `${width} at once, in µs: a warm load ${warm}, a check ${checked}, a bare GET ${bare}`,
  );
}

await users.handleEvent({ eventName: 'admin.user.session.revoked', data: { id: ids[1] } });
const [answer, marker, revocation] = await Promise.all(
  ['user', 'forget', 'revoked'].map((kind) => redis.memory('USAGE', keyOf(kind, ids[1]))),
);
console.log(`An answer takes ${answer} bytes, a marker ${marker}, a revocation ${revocation}.`);

process.exit();
