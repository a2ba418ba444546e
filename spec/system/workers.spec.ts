import { setTimeout as sleep } from 'node:timers/promises';
import { createTestIssuer } from 'passport-dynamic/testing';
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { codeBlockWith, read, withReceive } from '../helpers/docs';
import { asBearer, asCookie, call, serve } from '../helpers/http';
import { challengeOf, lookupRefusals, tableRefusals } from '../helpers/refusals';
import { deliver, event, reportSignOut } from '../helpers/webhook';
import { expectWebhookRoute, postExactly } from '../helpers/webhook-route';
import { startRelay, variablesOf } from './helpers';
import { matrix } from './matrix';
import { createScratch, edit, write } from './projects';
import { bundle, createProject, runTool, startWorker } from './workers-project';

const PAGE = read('docs/frameworks.md');
const OLDEST = {
  date: /The oldest date that works is ([\d-]+)/.exec(PAGE)[1],
  flags: /add `(\w+)` and `(\w+)` to `compatibility_flags`/.exec(PAGE).slice(1),
};

/** The manual's Worker, with more options, and a route that gives up early. */
const WHOLE = `
  ${withReceive(codeBlockWith('docs/frameworks.md', 'createApp(strategy'))
    .replace(
      '...apiOptions, store',
      '$&: process.env.NO_STORE ? undefined : store, ...JSON.parse(process.env.USERS)',
    )
    .replace('(options,', '({ ...options, onRefusal, ...JSON.parse(process.env.OPTIONS) },')
    .replace('export default app;', '')}
  app.post('/keep/:ttl', async (c) => c.json(await store.set('a', 'kept', Number(c.req.param('ttl'))) ?? null));
  app.get('/kept', async (c) => c.json((await store.get('a')) ?? null));
  async function onRefusal({ code }) {
    if (!process.env.LOG_URL) return;
    await new Promise((resolve) => setTimeout(resolve, 100));
    await fetch(process.env.LOG_URL + '/' + code);
  }
  app.get('/hasty', (c) => {
    strategy.verifyRequest(c.req.raw).catch(() => {});
    return new Promise((resolve) => setTimeout(() => resolve(c.text('', 504)), 50));
  });
  export default app;`;

const scratch = createScratch();
let folder;

beforeAll(() => {
  folder = createProject(scratch);
  write(folder, 'src/whole.ts', WHOLE);
});

/** A Worker, and a stand-in for Dynamic that can be slow or fail. */
async function startWith(built, { options = {}, users = {}, variables = {} } = {}) {
  const issuer = createTestIssuer();
  const dynamic = { delay: 0, isDown: false, asked: [] };
  const { jwksUri, apiBaseUrl } = await startRelay(issuer, (url) => {
    dynamic.asked.push(url.split('/').at(-1));
    return { isFailing: dynamic.isDown || url.endsWith('unlucky'), wait: sleep(dynamic.delay) };
  });
  const { url, otherUrl, stop } = await startWorker(built, {
    ...variablesOf(issuer),
    DYNAMIC_AUDIENCE: 'http://localhost:3000',
    DYNAMIC_JWKS_URI: jwksUri,
    DYNAMIC_API_BASE_URL: apiBaseUrl,
    OPTIONS: JSON.stringify({ accessTokensOnly: true, ...options }),
    USERS: JSON.stringify(users),
    ...variables,
  });
  const tokenOf = (sub) => asCookie(issuer.accessToken({ sub, sid: sub }));
  const status = async (headers, path = '/me') => (await call(url + path, headers)).status;
  return { issuer, dynamic, url, otherUrl, stop, tokenOf, status };
}

/** A Worker drops a request's work when the request ends. */
const LIFETIMES = {
  async 'a refresh of the keys outlives the request that began it'(built) {
    const options = { jwks: { cacheMaxAge: 10_000 } };
    const { dynamic, tokenOf, status } = await startWith(built, { options });
    const member = tokenOf('member');
    await status(member);
    await sleep(8000);
    dynamic.delay = 200;
    await status(member);
    await sleep(2100);
    expect(await status(member)).toBe(200);
  },

  async 'a fetch of the keys outlives a request that gives up, for one that joined it'(built) {
    const { dynamic, tokenOf, status } = await startWith(built);
    dynamic.delay = 1000;
    const hasty = status(tokenOf('hasty'), '/hasty');
    await vi.waitFor(() => expect(dynamic.asked).toEqual(['jwks']), { interval: 5 });
    expect([await status(tokenOf('member')), await hasty]).toEqual([200, 504]);
  },

  async 'a lookup does so too'(built) {
    const { dynamic, tokenOf, status } = await startWith(built);
    await status(tokenOf('first'));
    dynamic.delay = 1000;
    const member = tokenOf('member');
    expect([await status(member, '/hasty'), await status(member)]).toEqual([504, 200]);
  },

  async 'a lookup behind a stale answer ends a revoked session'(built) {
    const users = { cacheMaxAge: 0 };
    const { issuer, dynamic, tokenOf, status } = await startWith(built, { users });
    const member = tokenOf('member');
    await status(member);
    // An outage, in which stale answers do not wait for their lookups.
    dynamic.isDown = true;
    for (const sub of 'abcde') await status(tokenOf(sub));
    Object.assign(dynamic, { isDown: false, delay: 200 });
    issuer.revokeSession('member');
    await sleep(1500);
    const stale = await status(member);
    await sleep(1000);
    expect([stale, await status(member)]).toEqual([200, 401]);
  },

  async 'lookups that wait for a slot outlive their requests, and give the slots back'(built) {
    // With no store, each request has asked for its lookup by the time that it gives up.
    const { dynamic, tokenOf, status } = await startWith(built, { variables: { NO_STORE: '1' } });
    await status(tokenOf('first'));
    const crowd = Array.from({ length: 250 }, (_, i) => tokenOf(`user-${i}`));
    dynamic.delay = 1000;
    await Promise.all(crowd.map((headers) => status(headers, '/hasty')));
    const statuses = await Promise.all([...crowd, tokenOf('last')].map((one) => status(one)));
    const lookups = dynamic.asked.filter((id) => id.startsWith('user-')).length;
    expect([[...new Set(statuses)], lookups]).toEqual([[200], 250]);
  },

  async 'an async hook outlives its request'(built) {
    const logged = [];
    const LOG_URL = await serve(({ url }, res) => void (logged.push(url), res.end()));
    await (await startWith(built, { variables: { LOG_URL } })).status(asBearer('x'));
    await sleep(2000);
    expect(logged).toEqual(['/malformed_token']);
  },

  async 'a good request prints nothing'(built) {
    const { tokenOf, status, stop } = await startWith(built);
    expect([await status(tokenOf('member')), await stop()]).toEqual([200, '']);
  },
};

describe.each(matrix([["the generator's settings", {}]], [["the manual's oldest date", OLDEST]]))(
  'with %s',
  (_, compatibility) => {
    let plain, whole;
    beforeAll(() => {
      [plain, whole] = ['index', 'whole'].map((name) =>
        bundle(folder, `src/${name}.ts`, compatibility),
      );
    });

    it("the manual's Worker runs as it is written", async () => {
      const { url, tokenOf } = await startWith(plain);
      expect([await call(`${url}/me`), await call(`${url}/me`, tokenOf('member'))]).toMatchObject([
        { status: 401 },
        {
          status: 200,
          body: { id: 'member', wallets: [{ chain: 'eip155' }] },
          cache: 'private, no-store',
        },
      ]);
    });

    it('the Hono example answers and logs each refusal of the common table', async () => {
      const { issuer, url, tokenOf, status, stop } = await startWith(whole);
      const rows = [...tableRefusals(issuer), ...lookupRefusals(issuer)];
      for (const { code, status, headers, path = '/me', method } of rows) {
        expect(await call(url + path, headers, method)).toMatchObject({
          status,
          body: { code },
          challenge: challengeOf(code),
          cache: 'private, no-store',
        });
      }
      const admin = asBearer(issuer.accessToken({ scope: 'user:basic admin' }));
      expect([await status(tokenOf('member')), await status(admin, '/admin')]).toEqual([200, 200]);
      const log = await stop();
      expect(log.match(/^\w+(?=: )/gm)).toEqual(rows.slice(1).map(({ code }) => code));
      expect(log).not.toMatch(/eyJ[\w-]{20}/);
    });

    it('an outage of the keys is a 503, whose cause is in the log alone', async () => {
      const { dynamic, url, tokenOf, stop } = await startWith(whole);
      dynamic.isDown = true;
      const { status, body } = await call(`${url}/me`, tokenOf('member'));
      expect([status, body]).toEqual([
        503,
        { code: 'keys_unavailable', message: 'Try again shortly.' },
      ]);
      expect(await stop()).toContain('it answered HTTP 500');
    });

    it('a sign-out that names no session shows in a new lookup', async () => {
      const { issuer, url, tokenOf, status } = await startWith(plain);
      const actor = tokenOf('actor');
      await status(actor);
      issuer.revokeSession('actor');
      const signOut = () => reportSignOut(url, undefined, issuer);
      expect([await status(actor), await signOut(), await status(actor)]).toEqual([200, 204, 401]);
      await expectWebhookRoute(url, { answersEarly: true });
    });

    it('a sign-out at one isolate is refused at another, which shares its lookups', async () => {
      const { issuer, dynamic, url, otherUrl, tokenOf, stop } = await startWith(plain);
      const [leaves, stays] = ['leaves', 'stays'].map(tokenOf);
      // Requests that come together share reads, each of which belongs to one of them.
      async function seenAt(at) {
        const burst = (headers) => Array.from({ length: 10 }, () => call(`${at}/me`, headers));
        const replies = await Promise.all([leaves, stays].flatMap(burst));
        return [...new Set(replies.map(({ status, body }) => body.id ?? status))];
      }
      for (const at of [url, otherUrl]) expect(await seenAt(at)).toEqual(['leaves', 'stays']);
      expect(dynamic.asked.toSorted()).toEqual(['jwks', 'jwks', 'leaves', 'stays']);
      expect(await reportSignOut(url, 'leaves', issuer)).toBe(204);
      for (const at of [otherUrl, url]) expect(await seenAt(at)).toEqual([401, 'stays']);
      expect(await stop()).toMatch(/^(user_refused.*\n){20}$/);
    });

    it("the store's keys expire, at the time of their last write", async () => {
      const { url } = await startWith(whole);
      const kept = async () => (await call(`${url}/kept`)).body;
      for (const ttl of [500, 4000]) await call(`${url}/keep/${ttl}`, {}, 'POST');
      expect(await sleep(1000).then(kept)).toBe('kept');
      await vi.waitFor(async () => expect(await kept()).toBeNull(), 20_000);
    });

    it("discarding a webhook's long body logs nothing but the refusal", async () => {
      const { url, stop } = await startWith(plain);
      const rest = { 'x-dynamic-signature-256': 'junk', 'content-length': 500e6 };
      expect(await postExactly(url, rest, 'x'.repeat(2e6))).toBe(401);
      expect(await deliver(url, 'x'.repeat(3e6))).toBe(401);
      expect(await deliver(url, event('ping', 'environment', {}))).toBe(204);
      await sleep(500);
      expect(await stop()).toMatch(/^(The webhook's body is too long.*\n){2}$/);
    });

    it.each(Object.entries(LIFETIMES))('%s', (_, play) => play(whole));

    it('debug lines are printed when asked for', async () => {
      const variables = { NODE_DEBUG: 'passport-dynamic' };
      const { tokenOf, status, stop } = await startWith(whole, { variables });
      await status(tokenOf('member'));
      expect(await stop()).toMatch(/fetched the keys.*looked up a user/s);
    });
  },
);

it('a day before the oldest date, a fetch fails at once, and the log says why', async () => {
  const date = new Date(Date.parse(OLDEST.date) - 86_400_000).toISOString().slice(0, 10);
  const built = bundle(folder, 'src/index.ts', { ...OLDEST, date });
  const { tokenOf, status, stop } = await startWith(built);
  expect(await status(tokenOf('member'))).toBe(503);
  expect(await stop()).toMatch(/Cannot get the signing keys.*cache/);
});

const OWN_TEST = `
  import { DynamicStrategy, DynamicUsers } from 'passport-dynamic';
  import { createTestIssuer } from 'passport-dynamic/testing';
  import { expect, it } from 'vitest';
  const issuer = createTestIssuer();
  const strategy = new DynamicStrategy(issuer.options, new DynamicUsers(issuer.apiOptions).load);
  it('gives the user', async () => {
    expect(navigator.userAgent).toBe('Cloudflare-Workers');
    const user = await strategy.verifyToken(issuer.accessToken({ sub: 'me' }));
    expect(user).toMatchObject({ id: 'me', wallets: [{ chain: 'eip155' }] });
  });
  it('refuses a token that another key signed', async () => {
    const token = createTestIssuer({ environmentId: issuer.environmentId }).accessToken();
    await expect(strategy.verifyToken(token)).rejects.toMatchObject({ status: 401 });
  });`;

it("fetched keys work in the Worker's own tests, with no further setting", () => {
  write(folder, 'test/token.spec.ts', OWN_TEST);
  expect(runTool(folder, 'npm test -- --run --no-color token')).toMatch(/Tests +2 passed \(2\)/);
});

it("the manual's Worker compiles under the generator's settings", () => {
  edit(folder, 'tsconfig.json', '"exclude": [', '$&"src/whole.ts", ');
  expect(runTool(folder, 'npx tsc')).toBe('');
});
