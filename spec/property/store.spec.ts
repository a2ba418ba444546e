import fc from 'fast-check';
import { expect, it } from 'vitest';
import { withProvider } from '../support/provider';
import { advance, freezeClock } from '../support/strategy';
import { createKey } from '../support/tokens';

const jwks = { cacheMaxAge: 60_000, maxStale: 200_000, cooldown: 10_000, timeout: 5000 };
const keys = ['a', 'b', 'c'].map((kid) => createKey(kid));
const tokens = keys.map((key) => key.token({ iat: 0, exp: 4e9 }));

const request = fc.record({ request: fc.nat(2) });
const step = fc.oneof(
  { arbitrary: request, weight: 5 },
  {
    arbitrary: fc.record({
      wait: fc.constantFrom(1, 499, 500, 5000, 10_000, 47_999, 60_000, 200_000),
    }),
    weight: 3,
  },
  fc.record({ publish: fc.subarray([0, 1, 2], { minLength: 1 }) }),
  fc.record({ endpoint: fc.constantFrom('up', 'up', 'down', 'limited') }),
);
const REPLIES = {
  up: undefined,
  down: { status: 500 },
  limited: { status: 429, headers: { 'Retry-After': '30' } },
};

/** What an observer of the endpoint knows. It has no idea how the store decides to fetch. */
class Model {
  good = { at: -Infinity, keys: [] };
  failures = 0;
  notBefore = -Infinity;
  unknownKidFetchAt = -Infinity;

  age = () => Date.now() - this.good.at;
  holds = (key) => this.good.keys.includes(key);
  trusts = (key) =>
    this.holds(key) && this.age() < jwks.cacheMaxAge + (this.failures ? jwks.maxStale : 0);

  sawFetch(key, { keys: published, failWith }) {
    const now = Date.now();
    expect(now, 'a fetch during the back-off').toBeGreaterThanOrEqual(this.notBefore);
    if (this.age() < jwks.cacheMaxAge && !this.holds(key)) {
      expect(now - this.unknownKidFetchAt, 'a fetch during the cooldown').toBeGreaterThanOrEqual(
        jwks.cooldown,
      );
      this.unknownKidFetchAt = now;
    } else {
      expect(this.age(), 'a fetch of a fresh set').toBeGreaterThanOrEqual(jwks.cacheMaxAge * 0.8);
    }
    if (failWith) {
      const backOff = Math.min(500 * 2 ** this.failures++, jwks.cooldown);
      this.notBefore = now + (failWith.headers ? 30_000 : backOff);
    } else {
      Object.assign(this, { good: { at: now, keys: published }, failures: 0 });
    }
  }
}

it('trusts a key for its time and no longer, and fetches within its bounds', async () => {
  const seen = new Set();
  const property = fc.asyncProperty(
    fc.array(step, { maxLength: 60, size: 'max' }),
    async (steps) => {
      freezeClock();
      const { provider, code } = withProvider([keys[0]], jwks);
      const model = new Model();

      for (const { request, wait, publish, endpoint } of steps) {
        if (wait) advance(wait);
        if (publish) provider.keys = publish.map((index) => keys[index]);
        if (endpoint) provider.failWith = REPLIES[endpoint];
        if (request === undefined) continue;

        const key = keys[request];
        const trustedBefore = model.trusts(key);
        const freshBefore = model.holds(key) && model.age() < jwks.cacheMaxAge;
        const mayFetch =
          Date.now() >= model.notBefore && Date.now() - model.unknownKidFetchAt >= jwks.cooldown;
        const fetches = provider.fetches();
        const outcome = await code(tokens[request]);
        expect(provider.fetches() - fetches).toBeLessThanOrEqual(1);
        if (provider.fetches() > fetches) model.sawFetch(key, provider);

        // A request may be decided by the set from before its fetch, or by the one from after.
        if (freshBefore || model.trusts(key)) expect(outcome).toBe('ok');
        else if (!trustedBefore)
          expect(outcome).toBe(model.failures ? 'keys_unavailable' : 'unknown_key');
        if (mayFetch && model.age() >= jwks.cacheMaxAge && !model.failures)
          expect.fail('an expired set was not refreshed');
        seen.add(outcome === 'ok' && model.age() >= jwks.cacheMaxAge ? 'stale' : outcome);
      }
    },
  );
  await fc.assert(property, { seed: 20_260_102, numRuns: 200 });
  expect([...seen].sort()).toEqual(['keys_unavailable', 'ok', 'stale', 'unknown_key']);
});
