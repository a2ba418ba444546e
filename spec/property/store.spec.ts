import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { withProvider } from '../helpers/provider';
import { advance, codeOf, freezeClock, nextTurn } from '../helpers/strategy';
import { createKey } from '../helpers/tokens';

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
  // The process stands still in the middle of whatever fetch this request starts.
  fc.record({
    request: fc.nat(2),
    pause: fc.constantFrom(5251, 47_999, 60_000, 200_000),
    meanwhile: fc.subarray([0, 1, 2], { minLength: 1 }),
    thawOrder: fc.constantFrom('reply first', 'request first'),
  }),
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
  allFailures = 0;
  notBefore = -Infinity;
  unknownKidFetchAt = -Infinity;

  age = () => Date.now() - this.good.at;
  holds = (key) => this.good.keys.includes(key);
  trusts = (key) =>
    this.holds(key) && this.age() < jwks.cacheMaxAge + (this.failures ? jwks.maxStale : 0);

  sawFetch(key, provider) {
    const now = Date.now();
    expect(now, 'a fetch during the back-off').toBeGreaterThanOrEqual(this.notBefore);
    if (this.age() < jwks.cacheMaxAge && !this.holds(key)) {
      expect(now - this.unknownKidFetchAt, 'a fetch during the cooldown').toBeGreaterThanOrEqual(
        this.failures ? 0 : jwks.cooldown,
      );
      this.unknownKidFetchAt = now;
    } else {
      expect(this.age(), 'a fetch of a fresh set').toBeGreaterThanOrEqual(jwks.cacheMaxAge * 0.8);
    }
    this.sawReply(provider);
  }

  sawReply({ keys: published, failWith }) {
    const now = Date.now();
    if (failWith) {
      this.allFailures++;
      const backOff = Math.min(500 * 2 ** this.failures++, jwks.cooldown);
      this.notBefore = now + (failWith.headers ? 30_000 : backOff);
    } else {
      Object.assign(this, { good: { at: now, keys: published }, failures: 0 });
    }
  }
}

/** One request, checked against what the model knows before and after it. */
async function send({ provider, code }, model, request) {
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
  return outcome === 'ok' && model.age() >= jwks.cacheMaxAge ? 'stale' : outcome;
}

/** The model is not told of the fetch that the pause spoils, so the store must not use it either. */
async function sendAcrossPause(setup, model, { request, pause, meanwhile, thawOrder }) {
  const { provider, strategy } = setup;
  const key = keys[request];
  const trustedBefore = model.trusts(key);
  const fetches = provider.fetches();
  const release = provider.hold();
  let isWaiting = true;
  const first = codeOf(strategy.verifyToken(tokens[request])).finally(() => (isWaiting = false));
  await nextTurn();
  provider.gate = undefined;
  if (provider.fetches() === fetches) return first;

  const hadToWait = isWaiting;
  advance(pause);
  provider.keys = meanwhile.map((index) => keys[index]);
  if (!hadToWait) {
    expect([trustedBefore, await first]).toEqual([true, 'ok']);
    if (thawOrder === 'reply first') await release();
    await send(setup, model, request);
    await release();
    return 'paused in the background';
  }

  if (model.age() - pause < jwks.cacheMaxAge) model.unknownKidFetchAt = Date.now() - pause;
  await release();
  expect(provider.fetches() - fetches).toBe(2);
  model.sawReply(provider);
  const refusal = model.failures ? 'keys_unavailable' : 'unknown_key';
  expect(await first).toBe(model.trusts(key) ? 'ok' : refusal);
  return 'paused while waiting';
}

it('trusts a key for its time and no longer, and fetches within its bounds', async () => {
  const seen = new Set();
  const property = fc.asyncProperty(
    fc.array(step, { maxLength: 60, size: 'max' }),
    async (steps) => {
      freezeClock();
      const onError = vi.fn();
      const setup = withProvider([keys[0]], { ...jwks, onError });
      const model = new Model();

      for (const step of steps) {
        const { request, wait, publish, endpoint, pause } = step;
        if (wait) advance(wait);
        if (publish) setup.provider.keys = publish.map((index) => keys[index]);
        if (endpoint) setup.provider.failWith = REPLIES[endpoint];
        if (pause) seen.add(await sendAcrossPause(setup, model, step));
        else if (request !== undefined) seen.add(await send(setup, model, request));
        expect(onError).toHaveBeenCalledTimes(model.allFailures);
      }
    },
  );
  await fc.assert(property, { seed: 20_260_102, numRuns: 300 });
  expect([...seen].sort()).toEqual([
    'keys_unavailable',
    'ok',
    'paused in the background',
    'paused while waiting',
    'stale',
    'unknown_key',
  ]);
});
