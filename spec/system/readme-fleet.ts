// The README's app, with the manual's Redis and webhook pasted in, as processes that share a Redis.
import { createTestIssuer } from 'passport-dynamic/testing';
import { codeBlockWith, readmeAppWithWallets, withRedis } from '../helpers/docs';
import { asCookie, call } from '../helpers/http';
import { inPlaceOfDynamic } from '../helpers/process';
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

/** With the oldest ioredis that the manual recommends. */
export function createReadmeProject({ newProject, pack }) {
  const folder = newProject('readme', pack().tarball, 'express', 'passport', 'ioredis@6.1.1');
  logVersions(folder, 'ioredis');
  const webhook = codeBlockWith('docs/webhooks.md', 'express.raw');
  write(folder, 'app.mjs', withRedis(readmeAppWithWallets()) + webhook + BUSY_ROUTE);
  return folder;
}

export async function startReadmeFleet(folder) {
  const [issuer, port] = [createTestIssuer(), await freePort()];
  await startRedis(port);
  const address = await startAddress(port);
  const env = {
    ...(await inPlaceOfDynamic(issuer)),
    ...variablesOf(issuer),
    DYNAMIC_REDIS_URL: `redis://127.0.0.1:${address.port}`,
  };

  async function startApp() {
    const app = await startServer(folder, [process.execPath, 'app.mjs'], env);
    /** `'own'` if the user gets their wallet, or else the wallet or the status that they get. */
    async function ask({ sub, token }, path = '/me') {
      const { status, body } = await call(app.url + path, asCookie(token));
      const got = body.wallets?.[0].address ?? status;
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
  return { issuer, address, a, b, startApp, signIn };
}

export const signOutOf = ({ sub, sid }) => ({
  eventName: 'user.session.revoked',
  userId: sub,
  data: { id: sid },
});

export const revocationOf = ({ sid }) => ({
  eventName: 'admin.user.session.revoked',
  data: { id: sid },
});
