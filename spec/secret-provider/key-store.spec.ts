import { beforeEach, describe, expect, it, vi } from 'vitest';
import { keyEndpoint } from '../helpers/http';
import { withProvider } from '../helpers/provider';
import {
  advance,
  codeOf,
  errorOf,
  expectOneMoreAfter,
  freezeClock,
  key,
  strategyWith,
} from '../helpers/strategy';
import { createKey, FOREIGN } from '../helpers/tokens';

const MINUTE = 60_000;
const DOWN = { status: 500 };
const next = createKey('key-2');
const lasting = { iat: 0, exp: 4e9 };
const token = key.token(lasting);
const nextToken = next.token(lasting);
const madeUp = key.token(lasting, { kid: 'made-up' });

async function warm(jwks = {}) {
  const setup = withProvider([key], jwks);
  expect(await setup.code(token)).toBe('ok');
  return setup;
}

const expectFetchAfter = (delay, { provider, code }, sent = token) =>
  expectOneMoreAfter(delay, provider.fetches, () => code(sent));

beforeEach(freezeClock);

describe('over HTTP', () => {
  async function live() {
    const endpoint = await keyEndpoint(key.jwk);
    const strategy = strategyWith({ jwksUri: endpoint.uri, jwks: {} });
    return { endpoint, code: (sent) => codeOf(strategy.verifyToken(sent)) };
  }

  it('a burst of first requests makes one fetch', async () => {
    const { endpoint, code } = await live();
    const codes = await Promise.all(
      Array.from({ length: 200 }, (_, i) => code(i % 2 ? token : madeUp)),
    );
    expect(codes).toEqual(codes.map((_, i) => (i % 2 ? 'ok' : 'unknown_key')));
    expect(endpoint.requests).toHaveLength(1);
  });

  it('a new key works at once, and the fetch that finds it drops a withdrawn one', async () => {
    const { endpoint, code } = await live();
    await code(token);
    endpoint.keys = [next.jwk];
    expect(await Promise.all([code(nextToken), code(nextToken)])).toEqual(['ok', 'ok']);
    expect(await code(token)).toBe('unknown_key');
    expect(endpoint.requests).toHaveLength(2);
  });

  it('a withdrawn key is not trusted past cacheMaxAge', async () => {
    const { endpoint, code } = await live();
    await code(token);
    endpoint.keys = [next.jwk];
    advance(10 * MINUTE);
    expect(await code(token)).toBe('unknown_key');
  });

  it('a new key under an old kid takes over at the next refresh', async () => {
    const { endpoint, code } = await live();
    const reissued = next.token(lasting, { kid: key.kid });
    await code(token);
    endpoint.keys = [{ ...next.jwk, kid: key.kid }];
    expect(await code(reissued)).toBe('invalid_signature');
    advance(10 * MINUTE);
    expect([await code(token), await code(reissued)]).toEqual(['invalid_signature', 'ok']);
  });
});

describe('refreshing', () => {
  it('starts at 80% of cacheMaxAge', async () => {
    const setup = await warm();
    await expectFetchAfter(8 * MINUTE, setup);
    await expectFetchAfter(8 * MINUTE, setup);
  });

  it('holds up no request before cacheMaxAge, and every request after it', async () => {
    const { provider, code } = await warm();
    const release = provider.hold();
    advance(10 * MINUTE - 1);
    expect([await code(token), await code(token)]).toEqual(['ok', 'ok']);
    advance(1);
    expect(await code(token)).toBe('waiting');
    await release();
    expect(provider.fetches()).toBe(2);
  });

  it("counts a set's age from the start of its fetch, yet serves those who waited", async () => {
    const { provider, strategy, code } = withProvider([key], { cacheMaxAge: 1000 });
    const release = provider.hold();
    const first = codeOf(strategy.verifyToken(token));
    advance(1000);
    await release();
    expect(await first).toBe('ok');
    provider.keys = [next];
    expect(await code(token)).toBe('unknown_key');
  });

  it('is done at once by refreshKeys, whatever the back-off', async () => {
    const { provider, strategy, code } = await warm();
    provider.failWith = DOWN;
    await expect(strategy.refreshKeys()).rejects.toMatchObject({ code: 'keys_unavailable' });
    expect(await code(token)).toBe('ok');
    Object.assign(provider, { failWith: undefined, keys: [next] });
    await Promise.all([strategy.refreshKeys(), strategy.refreshKeys()]);
    expect(provider.fetches()).toBe(3);
    expect(await code(token)).toBe('unknown_key');
  });
});

describe('an unknown kid', () => {
  it('refetches once per cooldown, however many come', async () => {
    const setup = await warm();
    for (let i = 0; i < 20; i++) {
      expect(await setup.code(key.token(lasting, { kid: `kid-${i}` }))).toBe('unknown_key');
    }
    expect(setup.provider.fetches()).toBe(2);
    await expectFetchAfter(10_000, setup, madeUp);
  });

  it('never delays a known one', async () => {
    const { provider, code } = await warm();
    const release = provider.hold();
    expect([await code(madeUp), await code(token)]).toEqual(['waiting', 'ok']);
    await release();
  });

  it('does not put off the refresh of an expired set', async () => {
    const { code } = await warm({ cacheMaxAge: 1000 });
    await code(madeUp);
    advance(1000);
    expect(await code(token)).toBe('ok');
  });

  it('is keys_unavailable while fetches fail, and is retried by back-off', async () => {
    const setup = await warm();
    setup.provider.failWith = DOWN;
    expect(await setup.code(nextToken)).toBe('keys_unavailable');
    await expectFetchAfter(500, setup, nextToken);
    expect([await setup.code(madeUp), await setup.code(token)]).toEqual(['keys_unavailable', 'ok']);
    Object.assign(setup.provider, { failWith: undefined, keys: [next] });
    await expectFetchAfter(1000, setup, nextToken);
    expect([await setup.code(nextToken), await setup.code(madeUp)]).toEqual(['ok', 'unknown_key']);
    await expectFetchAfter(10_000, setup, madeUp);
  });

  it('from another environment is invalid_issuer, and fetches nothing', async () => {
    const { provider, code } = withProvider([key]);
    const foreign = next.token(FOREIGN);
    expect([await code(foreign), provider.fetches()]).toEqual(['invalid_issuer', 0]);
    await code(token);
    advance(9 * MINUTE);
    expect([await code(foreign), provider.fetches()]).toEqual(['invalid_issuer', 1]);
  });

  it('is named in the message', async () => {
    expect((await errorOf(strategyWith().verifyToken(madeUp))).message).toBe(
      'This environment has no signing key for the token\'s kid ("made-up"). The key may have been withdrawn: sign in again.',
    );
  });
});

describe('an outage', () => {
  async function failing(failWith, { cold = false, ...jwks } = {}) {
    const setup = cold ? withProvider([key], jwks) : await warm(jwks);
    setup.provider.failWith = failWith;
    advance(10 * MINUTE);
    await setup.code(token);
    return setup;
  }

  it.each([true, false])(
    'backs off up to the cooldown, and anew after a success (cold: %s)',
    async (cold) => {
      const setup = await failing(DOWN, { cold });
      for (const delay of [500, 1000, 2000, 4000, 8000, 10_000, 10_000])
        await expectFetchAfter(delay, setup);
      setup.provider.failWith = undefined;
      await expectFetchAfter(10_000, setup);
      setup.provider.failWith = DOWN;
      await expectFetchAfter(8 * MINUTE, setup);
      await expectFetchAfter(500, setup);
    },
  );

  it.each([
    ['30', 30_000],
    ['86400', 5 * MINUTE],
    ['Tue, 01 Jan 2030 00:11:00 GMT', MINUTE],
    ['Mon, 01 Jan 2001 00:00:00 GMT', 500],
    ['0', 500],
    ['-5', 500],
    ['soon', 500],
  ])('takes Retry-After: %s as %i ms', async (value, delay) => {
    await expectFetchAfter(
      delay,
      await failing({ status: 429, headers: { 'Retry-After': value } }),
    );
  });

  it('keeps to Retry-After for unknown kids too', async () => {
    await expectFetchAfter(
      MINUTE,
      await failing({ status: 429, headers: { 'Retry-After': '60' } }),
      madeUp,
    );
  });

  it.each([
    [503, { cold: true }, 10_000],
    [503, { maxStale: 0 }, 10_000],
    [503, { maxStale: 20_000 }, 20_000],
    [503, {}, 5 * MINUTE],
    [429, { cold: true }, 5 * MINUTE],
  ])('takes a %i with Retry-After: 300 and %j as %i ms', async (status, jwks, delay) => {
    await expectFetchAfter(
      delay,
      await failing({ status, headers: { 'Retry-After': '300' } }, jwks),
    );
  });

  it.each([
    [1, 'unknown_key'],
    [2, 'ok'],
  ])('after %i failed early refreshes, a key past its time is %s', async (count, outcome) => {
    const { provider, code } = await warm();
    provider.failWith = DOWN;
    advance(8 * MINUTE);
    for (let i = 0; i < count; i++) await (advance(1000) && code(token));
    Object.assign(provider, { failWith: undefined, keys: [next] });
    advance(2 * MINUTE);
    expect(await code(token)).toBe(outcome);
  });

  it('makes no request wait for a retry', async () => {
    const { provider, code } = await failing(DOWN);
    const release = provider.hold();
    advance(10 * MINUTE + 5499);
    expect([await code(token), provider.fetches()]).toEqual(['ok', 3]);
    await release();
  });

  it('is not assumed to last through a long quiet spell', async () => {
    const { provider, code } = await failing(DOWN);
    Object.assign(provider, { failWith: undefined, keys: [next] });
    advance(10 * MINUTE + 5500);
    expect(await code(token)).toBe('unknown_key');
  });

  it('serves nothing stale with maxStale: 0', async () => {
    const { code } = await failing(DOWN, { maxStale: 0 });
    expect(await code(token)).toBe('keys_unavailable');
  });

  it('ends the trust in a withdrawn key as soon as it ends', async () => {
    const { provider, code } = await failing(DOWN);
    Object.assign(provider, { failWith: undefined, keys: [next] });
    advance(500);
    expect([await code(token), await code(token)]).toEqual(['ok', 'unknown_key']);
  });
});

describe('a system clock', () => {
  const jump = (milliseconds) => vi.setSystemTime(Date.now() + milliseconds);
  const YEAR = 365 * 86_400_000;

  it('that jumps back keeps no key young, and stretches no cooldown', async () => {
    const setup = await warm();
    await setup.code(madeUp);
    jump(-YEAR);
    await expectFetchAfter(10_000, setup, madeUp);
    jump(-YEAR);
    setup.provider.keys = [next];
    advance(10 * MINUTE);
    expect(await setup.code(token)).toBe('unknown_key');
  });

  it('that jumps ahead, as after a suspend, costs one fetch', async () => {
    const { provider, code } = await warm();
    provider.keys = [next];
    jump(YEAR);
    expect([await code(token), await code(nextToken)]).toEqual(['unknown_key', 'ok']);
    expect(provider.fetches()).toBe(2);
  });

  it('that jumps ahead and back in an outage loses no key', async () => {
    const { provider, code } = await warm();
    provider.failWith = DOWN;
    jump(YEAR);
    expect(await code(token)).toBe('keys_unavailable');
    jump(-YEAR);
    expect(await code(token)).toBe('ok');
  });
});
