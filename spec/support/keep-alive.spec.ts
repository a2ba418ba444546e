// spec/system/workers.spec.ts shows what this is for, in the real runtime.
import { createTestIssuer } from 'passport-dynamic/testing';
import { expect, it, onTestFinished, vi } from 'vitest';
import { replaceModules } from '../helpers/modules';
import { codeOf } from '../helpers/strategy';

const issuer = createTestIssuer();

async function onHost(getBuiltinModule) {
  const real = process.getBuiltinModule;
  process.getBuiltinModule = getBuiltinModule;
  onTestFinished(() => void (process.getBuiltinModule = real));
  replaceModules();
  const { DynamicStrategy, DynamicUsers } = await import('passport-dynamic');
  const strategy = new DynamicStrategy(
    { ...issuer.options, onRefusal: async () => {} },
    new DynamicUsers(issuer.apiOptions).load,
  );
  return (token) => codeOf(strategy.verifyToken(token));
}

it('a Worker is asked to wait for the keys, a lookup and a hook, and for nothing once they are in hand', async () => {
  const waitUntil = vi.fn();
  const getBuiltinModule = (id) => (id === 'cloudflare:workers' ? { waitUntil } : undefined);
  const [verify, token] = [await onHost(getBuiltinModule), issuer.accessToken()];
  expect([await verify(token), waitUntil.mock.calls.length]).toEqual(['ok', 2]);
  expect([await verify(token), waitUntil.mock.calls.length]).toEqual(['ok', 2]);
  expect([await verify('x'), waitUntil.mock.calls.length]).toEqual(['malformed_token', 3]);
});

it.each([
  ['has no getBuiltinModule, as Node 20.12', undefined],
  ['has no waitUntil', () => ({})],
  ['throws from waitUntil', () => ({ waitUntil: () => JSON.parse('') })],
])('nothing changes on a host that %s', async (_, getBuiltinModule) => {
  const verify = await onHost(getBuiltinModule);
  expect(await verify(issuer.accessToken())).toBe('ok');
});
