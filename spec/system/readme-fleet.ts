// The README's app, with the manual's Redis and webhook pasted in, as processes that share a Redis.
import { createTestIssuer } from 'passport-dynamic/testing';
import { expect } from 'vitest';
import {
  codeBlockWith,
  nodeRedisSettings,
  readmeAppWithNoToken,
  readmeAppWithWallets,
  webhookRoute,
  withRedis,
} from '../helpers/docs';
import { asCookie, call, serve } from '../helpers/http';
import { fetchesTo, listen } from '../helpers/process';
import { wallet } from '../helpers/users';
import { deliver } from '../helpers/webhook';
import { startAddress } from './failover';
import { freePort, startRedis, startServer, variablesOf } from './helpers';
import { logVersions, write } from './projects';

/** As a large render would, it blocks the event loop once the request's reads have been sent. */
const BUSY_ROUTE = `
  app.get('/busy/:time', (req, res, next) => {
    next();
    setImmediate(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, req.params.time));
  }, passport.authenticate('dynamic'), (req, res) => res.json(req.user));`;

export const APPS = {
  wallets: readmeAppWithWallets() + codeBlockWith('docs/user.md', "'/payout'"),
  'no-token': readmeAppWithNoToken(),
};

/** The manual's client, and what a user may make of it. */
const CLIENTS = {
  ioredis: (app) => app,
  commandTimeout: (app) => app.replace('socketTimeout', 'commandTimeout: 250, $&'),
  'node-redis': (app) =>
    app.replace(
      /^const redis = .*?^}\);/ms,
      `import { createClient } from 'redis';
      const redis = await createClient({ url: redisUrl, ${nodeRedisSettings()} }).connect();`,
    ),
};

/** With the oldest ioredis that the manual recommends. */
export function createReadmeProject({ newProject, pack }) {
  const packages = ['express', 'passport', 'ioredis@6.1.1', 'redis@6'];
  const folder = newProject('readme', pack().tarball, ...packages);
  logVersions(folder, 'ioredis', 'redis');
  const routes = webhookRoute() + codeBlockWith('docs/webhooks.md', "'/sign-out'") + BUSY_ROUTE;
  for (const [kind, app] of Object.entries(APPS)) {
    for (const [client, change] of Object.entries(CLIENTS)) {
      write(folder, `${kind}-${client}.mjs`, change(withRedis(app)) + routes);
    }
  }
  return folder;
}

export async function startReadmeFleet(folder, kind = 'wallets', client = 'ioredis') {
  const [issuer, port] = [createTestIssuer(), await freePort()];
  const redis = await startRedis(port);
  const address = await startAddress(port);
  const { apiBaseUrl } = await listen(issuer);
  /** Dynamic, whose lookups wait for `gate`. */
  const api = { gate: undefined, lookups: 0 };
  const dynamic = await serve(async ({ url, headers: { authorization = '' } }, res) => {
    const reply = await fetch(new URL(url, apiBaseUrl), { headers: { authorization } });
    if (url.includes('/users/') && ++api.lookups) await api.gate;
    res.writeHead(reply.status).end(await reply.text());
  });
  const env = {
    ...fetchesTo(dynamic),
    ...variablesOf(issuer),
    ...(kind === 'no-token' && { DYNAMIC_API_TOKEN: undefined }),
    DYNAMIC_REDIS_URL: `redis://127.0.0.1:${address.port}`,
  };

  async function startApp() {
    const app = await startServer(folder, [process.execPath, `${kind}-${client}.mjs`], env);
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
  return { issuer, api, redis, port, address, a, b, startApp, signIn, visitors };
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
