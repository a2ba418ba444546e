// The production app, as processes that share a Redis.
import { join } from 'node:path';
import { createTestIssuer } from 'passport-dynamic/testing';
import { expect } from 'vitest';
import {
  nodeRedisSettings,
  productionApp,
  productionFiles,
  withoutApiToken,
  withPayout,
} from '../helpers/docs';
import { asCookie, call } from '../helpers/http';
import { fetchesTo } from '../helpers/process';
import { wallet } from '../helpers/users';
import { deliver } from '../helpers/webhook';
import { startAddress } from './failover';
import { startNewRedis, startRelay, startServer, variablesOf } from './helpers';
import { copyExamples, edit, logVersions, write } from './projects';

/** As a large render would, `?busy=` blocks the event loop once the request's reads have been sent. */
const BUSY = `
  require('node:diagnostics_channel').subscribe('http.server.request.start', ({ request }) => {
    const [, time] = request.url.split('?busy=');
    if (time) setImmediate(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, time));
  });`;

export const KINDS = ['wallets', 'no-token'];

/** The examples as they are, and what a user may make of them. */
const VARIANTS = {
  unchanged() {},
  payout: (folder) => edit(folder, 'production.ts', /.*/s, withPayout),
  // Every answer has aged by the next request.
  available: (folder) =>
    edit(folder, 'production.ts', '...apiOptions,', '$& requireStore: false, cacheMaxAge: 0,'),
  'node-redis'(folder) {
    const client = `import { createClient } from 'redis';
      import { redisStore } from 'passport-dynamic';
      export function openStore(url) {
        const redis = createClient({ url, ${nodeRedisSettings()} }).on('error', () => {});
        redis.connect();
        return { redis, store: redisStore(redis) };
      }`;
    write(folder, 'redis.ts', client);
  },
};

/** With the oldest ioredis that the manual recommends, and a folder for each kind and variant. */
export function createProductionProject({ newProject, pack }) {
  const packages = ['express', 'cors', 'passport', 'tsx', 'ioredis@6.1.1', 'redis@6'];
  const project = newProject('production', pack().tarball, ...packages);
  logVersions(project, 'ioredis', 'redis');
  write(project, 'busy.cjs', BUSY);
  for (const kind of KINDS) {
    for (const [variant, change] of Object.entries(VARIANTS)) {
      const folder = join(project, `${kind}-${variant}`);
      copyExamples(folder, ...productionFiles());
      if (kind === 'no-token') write(folder, 'production.ts', withoutApiToken(productionApp()));
      change(folder);
    }
  }
  return project;
}

export async function startProductionFleet(project, kind = 'wallets', variant = 'unchanged') {
  const [issuer, redis] = [createTestIssuer(), await startNewRedis()];
  const address = await startAddress(redis.port);
  /** Dynamic, whose lookups wait for `gate`. */
  const api = { gate: undefined, lookups: 0, isDown: false };
  const { apiBaseUrl } = await startRelay(issuer, (url) =>
    url.includes('/users/') && ++api.lookups ? { isFailing: api.isDown, wait: api.gate } : {},
  );
  const env = {
    ...fetchesTo(apiBaseUrl),
    ...variablesOf(issuer),
    ...(kind === 'no-token' && { DYNAMIC_API_TOKEN: undefined }),
    DYNAMIC_AUDIENCE: 'http://localhost:3000',
    DYNAMIC_REDIS_URL: `redis://127.0.0.1:${address.port}`,
  };

  async function startApp() {
    const command = [process.execPath, '-r', '../busy.cjs', '--import', 'tsx', 'production.ts'];
    const app = await startServer(join(project, `${kind}-${variant}`), command, env);
    /** `'own'` if the user gets their wallet or id, or else the one or the status that they get. */
    async function ask({ sub, token }, path = '/me', method = 'GET') {
      const { status, body } = await call(app.url + path, asCookie(token), method);
      const got = (kind === 'wallets' ? body.wallets?.[0].address : body.id) ?? status;
      return got === sub ? 'own' : got;
    }
    const post = (event) => deliver(app.url, JSON.stringify(event));
    return { ...app, ask, post };
  }

  let count = 0;
  function signIn(sub = `user-${count}`) {
    const sid = `session-${count++}`;
    issuer.setUser(sub, { verifiedCredentials: [wallet(sub)] });
    return { sub, sid, token: issuer.accessToken({ sub, sid }) };
  }
  const [a, b] = await Promise.all([startApp(), startApp()]);

  /** Users who have been served by B. */
  async function visitors(count) {
    const users = Array.from({ length: count }, () => signIn());
    for (const user of users) expect(await b.ask(user)).toBe('own');
    return users;
  }
  return { issuer, api, redis, port: redis.port, address, a, b, startApp, signIn, visitors };
}

export const tally = (outcomes) =>
  outcomes.reduce((counts, outcome) => ({ ...counts, [outcome]: (counts[outcome] ?? 0) + 1 }), {});

export const signOutOf = ({ sub, sid }) => ({
  eventName: 'user.session.revoked',
  userId: sub,
  data: { id: sid },
});

export const revocationOf = ({ sid }) => ({
  eventName: 'admin.user.session.revoked',
  data: { id: sid },
});
