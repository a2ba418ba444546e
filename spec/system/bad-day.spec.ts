import { createTestIssuer } from 'passport-dynamic/testing';
import { expect, it, vi } from 'vitest';
import { productionFiles } from '../helpers/docs';
import { asCookie, call, serve } from '../helpers/http';
import { fetchesTo, listen, startScript } from '../helpers/process';
import { wallet } from '../helpers/users';
import { freePort, startRedis, variablesOf } from './helpers';
import { copyExamples, edit } from './projects';

const SCRIPT = 'reports/bad-day/production.ts';

/** The production app, but it chooses availability, and a variable sets its ages. */
function writeApp() {
  copyExamples('reports/bad-day', ...productionFiles());
  edit('.', SCRIPT, '...apiOptions,', '$& requireStore: false, ...JSON.parse(process.env.AGES),');
}

it('with requireStore: false, the production app gives wallets by cookie through a restart and two outages', async () => {
  writeApp();
  const issuer = createTestIssuer();
  const standIn = await listen(issuer);
  const api = { isDown: false, lookups: 0 };
  const dynamic = await serve(async ({ url, headers: { authorization = '' } }, res) => {
    if (url.includes('/users/') && ++api.lookups && api.isDown) return res.writeHead(500).end();
    const reply = await fetch(new URL(url, standIn.apiBaseUrl), { headers: { authorization } });
    res.writeHead(reply.status).end(await reply.text());
  });
  const redisPort = await freePort();
  const redis = await startRedis(redisPort);
  const env = {
    ...fetchesTo(dynamic),
    PORT: await freePort(),
    ...variablesOf(issuer),
    DYNAMIC_REDIS_URL: `redis://127.0.0.1:${redisPort}`,
    DYNAMIC_AUDIENCE: 'http://localhost:3000',
  };

  let app;
  async function restart(ages = {}) {
    app?.child.kill('SIGKILL');
    await app?.ended;
    app = startScript(SCRIPT, { ...env, AGES: JSON.stringify(ages) });
    await vi.waitFor(() => call(`http://127.0.0.1:${env.PORT}/`), { timeout: 20_000 });
  }
  const link = (address) => issuer.setUser('known', { verifiedCredentials: [wallet(address)] });
  link('old');
  const [known, stranger] = ['known', 'stranger'].map((sub) =>
    issuer.accessToken({ sub, sid: sub }),
  );
  async function ask(token) {
    const { status, body } = await call(`http://127.0.0.1:${env.PORT}/me`, asCookie(token));
    return body.wallets?.[0].address ?? status;
  }
  const soon = (token, wanted) =>
    vi.waitFor(async () => expect(await ask(token)).toBe(wanted), {
      timeout: 40_000,
      interval: 100,
    });

  await restart();
  expect(await ask(known)).toBe('old');
  await restart();
  expect([await ask(known), api.lookups]).toEqual(['old', 1]);

  // From here on, every answer has aged by the next request.
  await restart({ cacheMaxAge: 0 });
  api.isDown = true;
  link('new');
  expect([await ask(known), await ask(stranger)]).toEqual(['old', 503]);
  api.isDown = false;
  await soon(known, 'new');

  redis.child.kill('SIGKILL');
  await redis.ended;
  link('newer');
  expect(await ask(known)).toBe('newer');
  api.isDown = true;
  expect(await ask(known)).toBe('newer');
  api.isDown = false;
  issuer.revokeSession('known');
  await soon(known, 401);
  api.isDown = true;
  expect(await ask(known)).toBe(401);

  app.child.kill();
  const { output } = await app.ended;
  expect(output).toMatch(/Cannot look up the user at .*: it answered HTTP 500/);
  expect(output).toMatch(/store\.get failed with/);
  for (const secret of [env.DYNAMIC_API_TOKEN, ...known.split('.')]) {
    expect(output).not.toContain(secret);
  }
});
