import { expect, it } from 'vitest';
import { start } from '../helpers/process';
import { ENV } from '../helpers/tokens';

/** Megabytes that a `DynamicUsers` holds after looking up `count` users, each of whom `make` gives. */
async function heapAfter(count, make) {
  const script = `
    const { randomUUID } = require('node:crypto');
    const list = (length, make) => Array.from({ length }, make);
    const fetch = async (url) => ({
      ok: true,
      json: async () => ({ user: { id: url.split('/').at(-1), verifiedCredentials: [], ...${make} } }),
    });
    const heap = () => (gc(), process.memoryUsage()).heapUsed / 1e6;
    const { DynamicUsers } = require('passport-dynamic');
    const [users, before] = [new DynamicUsers({ environmentId: '${ENV}', apiToken: 'a', fetch }), heap()];
    (async () => {
      for (let i = 0; i < ${count}; i++) await users.load({ sub: randomUUID(), environment_id: '${ENV}', iat: 1, exp: 2 });
      console.log(heap() - before, typeof users);
    })();`;
  return parseFloat((await start(process.execPath, ['--expose-gc', '-e', script]).ended).output);
}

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
