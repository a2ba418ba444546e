import { expect, it } from 'vitest';
import { start } from '../helpers/process';
import { ENV } from '../helpers/tokens';

/** What each script is given. A `reply` is far cheaper to make than a `Response`. */
const PRELUDE = `
  const { randomUUID } = require('node:crypto');
  const { DynamicUsers } = require('passport-dynamic');
  const usersWith = (options) => new DynamicUsers({ environmentId: '${ENV}', apiToken: 'a', ...options });
  const heap = () => (gc(), process.memoryUsage()).heapUsed / 1e6;
  const reply = (user) => ({ ok: true, body: (async function* () { yield JSON.stringify({ user }); })() });`;

async function run(script, flag = '--expose-gc') {
  const args = [flag, '-e', `${PRELUDE} (async () => { ${script} })();`];
  return (await start(process.execPath, args).ended).output;
}

/** Megabytes that a `DynamicUsers` holds after looking up `count` users, each of whom `make` gives. */
const heapAfter = (count, make) =>
  run(`
    const list = (length, make) => Array.from({ length }, make);
    const fetch = async (url) => reply({ id: url.split('/').at(-1), verifiedCredentials: [], ...${make} });
    const [users, before] = [usersWith({ fetch }), heap()];
    for (let i = 0; i < ${count}; i++) await users.load({ sub: randomUUID(), environment_id: '${ENV}', iat: 1, exp: 2 });
    console.log(heap() - before, typeof users);`).then(parseFloat);

const wallets = (name) => `{ verifiedCredentials: list(35, () => ({
  id: randomUUID(), format: 'blockchain', address: '0x' + randomUUID(), chain: 'eip155',
  wallet_name: '${name}', wallet_provider: 'browserExtension', signInEnabled: true })) }`;

it.each([
  ['35 wallets each', 10_000, wallets('metamask')],
  ['35 wallets, in text of two bytes a character', 5000, wallets('钱包')],
  [
    '500 revoked sessions',
    1500,
    '{ sessions: list(500, () => ({ id: randomUUID(), revokedAt: 1 })) }',
  ],
  ['nothing at all', 70_000, '{}'],
])('holds at most 64 MB of users with %s', async (_, count, make) => {
  const megabytes = await heapAfter(count, make);
  expect(megabytes).toBeGreaterThan(10);
  expect(megabytes).toBeLessThanOrEqual(64);
});

/** Megabytes that the heap gains from the 12,000th request to the 36,000th, one every 5 s. */
const growthDuring = (options, userId) =>
  run(`
    let now = Date.now();
    Date.now = () => now;
    // Each deadline passes as soon as nothing else is left to do.
    Object.assign(globalThis, { setTimeout: (act) => setImmediate(act), clearTimeout: clearImmediate });
    const [down, silent] = [() => Promise.reject(new Error()), () => new Promise(() => {})];
    const works = async (url) => reply({ id: url.split('/').at(-1), verifiedCredentials: [] });
    const users = usersWith(${options});
    let before;
    for (let i = 0; i < 36_000; i++, now += 5000) {
      if (i === 12_000) before = heap();
      const sub = String(${userId}).padEnd(200, '_');
      await users.load({ sub, environment_id: '${ENV}', iat: 4e9, exp: 5e9 }).catch(() => {});
      // The lookup may outlast its request, and must not see the clock jump.
      await new Promise(setImmediate);
    }
    console.log(heap() - before, typeof users);`).then(parseFloat);

it.each([
  ['a wrong API token', '{ fetch: () => ({ ok: false, status: 401 }) }', 'i'],
  ['a silent API', '{ fetch: silent }', 'i'],
  [
    'a silent store',
    '{ fetch: works, store: { get() {}, set: silent, delete: down } }',
    'i % 1000',
  ],
])('does not grow during two days of %s', async (_, options, userId) => {
  expect(Math.abs(await growthDuring(options, userId))).toBeLessThan(1);
});

it('does not grow in a flood of revocations', async () => {
  const output = await run(`
    const users = usersWith({ store: { get() {}, set() {}, delete() {} } });
    const event = () => '{"eventName":"user.session.revoked","data":{"id":"' + randomUUID() + '"}}';
    async function flood() {
      for (let i = 0; i < 150_000; i++) await users.handleEvent(JSON.parse(event()));
      return heap();
    }
    console.log(JSON.stringify([heap(), await flood(), await flood(), typeof users]));`);
  const [empty, full, later] = JSON.parse(output);
  expect(full - empty).toBeGreaterThan(2);
  expect(full - empty).toBeLessThan(12);
  expect(Math.abs(later - full)).toBeLessThan(1);
});

it.each([
  ['one of 16 MB', `[cookieOf(4_000_000), cookieOf(100)].join(';')`],
  ['250 that are each within the limit', `Array(250).fill(cookieOf(16_000)).join(';')`],
])('refuses cookies within a heap of 128 MB: %s', async (_, header) => {
  const script = `
    const { DynamicStrategy } = require('passport-dynamic');
    const claims = '{"iss":"app.dynamicauth.com/a","environment_id":"a","exp":1,"sub":[';
    const payload = (count) => Buffer.from(claims + '{},'.repeat(count) + '0]}').toString('base64url');
    const cookieOf = (count) => 'DYNAMIC_JWT_TOKEN=a.' + payload(count) + '.a';
    new DynamicStrategy({ environmentId: 'a', jwksUri: 'http://127.0.0.1:1' })
      .verifyRequest({ headers: { cookie: ${header} } })
      .catch(({ code }) => console.log(code));`;
  expect(await run(script, '--max-old-space-size=128')).toBe('malformed_token\n');
});
