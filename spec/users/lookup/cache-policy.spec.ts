import { beforeEach, describe, expect, it } from 'vitest';
import { advance, freezeClock, nextTurn } from '../../helpers/strategy';
import { issued, mapStore, withApi } from '../../helpers/users';

const MINUTE = 60_000;
const DOWN = { status: 500 };
const UNAVAILABLE = 'user_unavailable';

beforeEach(freezeClock);

describe.each([
  ['in memory', () => undefined],
  ['in a store', mapStore],
])('%s', (_, createStore) => {
  const cold = (options = {}) => withApi({ store: createStore(), ...options });

  /** Has looked the user up for the default token, and then the wallet has changed. */
  async function warm(options = {}) {
    const setup = cold(options);
    expect(await setup.load()).toBe('old');
    setup.api.link('new');
    return setup;
  }

  it.each([
    [{}, 5 * MINUTE],
    [{ cacheMaxAge: 1000 }, 1000],
  ])('with %j, a lookup serves for %i ms', async (options, age) => {
    const { load } = await warm(options);
    advance(age - 1);
    expect(await load()).toBe('old');
    advance(1);
    expect(await load()).toBe('new');
  });

  it('asks every time with cacheMaxAge: 0, and still has the last answer in an outage', async () => {
    const { api, load } = await warm({ cacheMaxAge: 0 });
    expect(await load()).toBe('new');
    api.failWith = DOWN;
    expect([await load(), api.lookups()]).toEqual(['new', 3]);
  });

  describe('a token', () => {
    it.each([
      ['that is newer', issued(101), 'new'],
      ['of the same second with other hashes', issued(100, 'b'), 'new'],
      ['that is older, with other hashes', issued(99, 'b'), 'new'],
      ['that is older', issued(99), 'old'],
      ['without iat', issued(undefined), 'old'],
      ['without hashes', issued(100, '', { verifiedCredentialsHashes: undefined }), 'old'],
      ['of another user', issued(100, 'a', { sub: 'other' }), 'new'],
    ])('%s prompts a lookup only if it may know more', async (_, sent, wallet) => {
      const { load } = await warm();
      expect(await load(sent)).toBe(wallet);
    });

    it('has the same hashes in any order', async () => {
      const { api, load } = cold();
      await load(issued(1, '', { verifiedCredentialsHashes: { a: '1', b: '2' } }));
      await load(issued(1, '', { verifiedCredentialsHashes: { b: '2', a: '1' } }));
      expect(api.lookups()).toBe(1);
    });

    it('of each of two devices prompts one lookup, and then one for both', async () => {
      const { api, load } = cold();
      const inTurn = async () => {
        for (let i = 0; i < 6; i++) await load(i % 2 ? issued(50, 'b') : issued(4e9, 'a'));
        return api.lookups();
      };
      expect(await inTurn()).toBe(2);
      advance(5 * MINUTE);
      expect(await inTurn()).toBe(3);
    });

    it('is known by its hashes for 32 changes', async () => {
      const { api, load } = cold();
      for (let i = 0; i <= 32; i++) await load(issued(1, `${i}`)).then(() => advance(1000));
      await load(issued(1, '1'));
      expect(api.lookups()).toBe(33);
      await load(issued(1, '0'));
      expect(api.lookups()).toBe(34);
    });

    it('that is new gets no older lookup in an outage, while the old token does', async () => {
      const { api, load } = await warm();
      api.failWith = DOWN;
      for (const wait of [0, 0, 6 * MINUTE]) {
        advance(wait);
        const outcomes = [await load(issued(101)), await load(issued(100, 'b')), await load()];
        expect(outcomes).toEqual([UNAVAILABLE, UNAVAILABLE, 'old']);
      }
    });
  });

  describe('overlapping requests', () => {
    it('share a lookup, whatever their tokens, if they come before it begins', async () => {
      const { api, load } = cold();
      const tokens = Array.from({ length: 20 }, (_, i) => issued(i, `${i}`));
      expect(await Promise.all(tokens.map(load))).toEqual(tokens.map(() => 'old'));
      for (const token of tokens) await load(token);
      // The first request's read of a store ends before the one that the others share.
      expect(api.lookups()).toBe(createStore() ? 2 : 1);
    });

    it('join one that began after their token was issued', async () => {
      const { api, load, begin } = cold();
      const finish = await begin();
      const joined = load(issued(99));
      await nextTurn();
      expect([await finish(), await joined, api.lookups()]).toEqual(['old', 'old', 1]);
    });

    it('do not join an older one, which does not replace theirs', async () => {
      const { api, load, begin } = cold();
      const finish = await begin();
      api.link('new');
      expect([await load(issued(101, 'b')), await finish()]).toEqual(['new', 'new']);
      expect([await load(), await load(issued(101, 'b')), api.lookups()]).toEqual([
        'new',
        'new',
        2,
      ]);
    });

    it('keep the later of two lookups that end in order', async () => {
      const { api, load, begin } = cold();
      const finishFirst = await begin();
      api.link('new');
      const finishSecond = await begin(issued(101));
      expect([await finishFirst(), await load()]).toEqual(['old', 'old']);
      const joined = load(issued(101));
      await nextTurn();
      expect([await finishSecond(), await joined, await load()]).toEqual(['new', 'new', 'new']);
      expect(api.lookups()).toBe(2);
    });

    it.each([
      ['deleted', (api) => (api.failWith = { status: 404 })],
      ['signed out', (api) => api.revoke('session-1')],
    ])('are all refused once a later lookup finds the user %s', async (_, change) => {
      const { api, users, load, begin } = cold();
      const finish = await begin();
      change(api);
      expect(await load(issued(101))).toBe('user_refused');
      await users.forget('user-1');
      expect(await finish()).toBe('user_refused');
    });

    it('keep the earlier one if the later fails', async () => {
      const { api, load, begin } = cold();
      api.revoke('session-1');
      const finish = await begin();
      api.failWith = DOWN;
      expect([await load(issued(101)), await finish()]).toEqual([UNAVAILABLE, 'user_refused']);
      expect(await load()).toBe('user_refused');
    });
  });

  describe('with cacheMaxAge: 0, requests that come during a lookup', () => {
    const payout = () => cold({ cacheMaxAge: 0, maxStale: 0 });

    it('share the next, which is sent when that one ends', async () => {
      const { api, load, begin } = payout();
      const finish = await begin();
      api.link('new');
      const later = [];
      for (let i = 0; i < 5; i++) {
        later.push(load());
        await nextTurn();
      }
      expect(api.lookups()).toBe(1);
      // With a store, the first request reads it again, by when the next answer has come.
      expect(await finish()).toBe(createStore() ? 'new' : 'old');
      expect([await Promise.all(later), api.lookups()]).toEqual([Array(5).fill('new'), 2]);
    });

    it('send no other if it fails', async () => {
      const { api, load, begin } = payout();
      api.failWith = DOWN;
      const finish = await begin();
      const later = load();
      await nextTurn();
      expect([await finish(), await later, api.lookups()]).toEqual([UNAVAILABLE, UNAVAILABLE, 1]);
    });
  });

  describe('in an outage', () => {
    it.each([
      [{}, 65 * MINUTE],
      [{ maxStale: 0 }, 5 * MINUTE],
    ])('with %j, a lookup serves for %i ms', async (options, age) => {
      const { api, load } = await warm(options);
      api.failWith = DOWN;
      advance(age - 1);
      expect(await load()).toBe('old');
      advance(1);
      expect(await load()).toBe(UNAVAILABLE);
    });

    it('a revoked session stays refused, and the others get in', async () => {
      const { api, load } = cold();
      api.revoke('session-1');
      expect([await load(), await load(), api.lookups()]).toEqual([
        'user_refused',
        'user_refused',
        1,
      ]);
      api.failWith = DOWN;
      advance(30 * MINUTE);
      expect([await load(), await load(issued(1, 'a', { sid: 'b' }))]).toEqual([
        'user_refused',
        'old',
      ]);
    });

    it('a revoked session stays refused though a later reply omits it, and after forget', async () => {
      const { api, users, load } = cold();
      api.revoke('session-1');
      await load();
      api.changes = { sessions: [] };
      for (const step of [() => advance(5 * MINUTE), () => users.forget('user-1')]) {
        await step();
        expect(await load(issued(100, 'a', { sid: 'other' }))).toBe('old');
        expect(await load()).toBe('user_refused');
      }
      expect(api.lookups()).toBe(3);
    });

    it('a deleted user does not come back', async () => {
      const { api, load } = await warm();
      api.failWith = { status: 404 };
      advance(5 * MINUTE);
      expect(await load()).toBe('user_refused');
      api.failWith = DOWN;
      advance(10_000);
      expect(await load()).toBe(UNAVAILABLE);
    });
  });

  it.each([
    [{}, 10_000],
    [{ cacheMaxAge: 1000 }, 1000],
  ])('with %j, a 404 is remembered for %i ms', async (options, age) => {
    const { api, load } = cold(options);
    api.failWith = { status: 404 };
    await load();
    api.failWith = undefined;
    advance(age - 1);
    expect(await load()).toBe('user_refused');
    advance(1);
    expect(await load()).toBe('old');
  });

  describe('forget', () => {
    it('leaves no stale lookup for a request that is waiting on one that fails', async () => {
      const { api, users, begin } = await warm();
      api.failWith = DOWN;
      advance(5 * MINUTE);
      const finish = await begin();
      await users.forget('user-1');
      expect(await finish()).toBe(UNAVAILABLE);
    });

    it("drops that user's lookup, for an outage too", async () => {
      const { api, users, load } = await warm();
      const other = issued(1, 'a', { sub: 'other' });
      await load(other);
      await users.forget('user-1');
      await users.forget('nobody');
      api.failWith = DOWN;
      expect([await load(), await load(other)]).toEqual([UNAVAILABLE, 'new']);
    });

    it.each(['before', 'after'])(
      'is not undone by a lookup that ends %s the next',
      async (when) => {
        const { api, users, load, begin } = cold();
        const finish = await begin();
        api.link('new');
        await users.forget('user-1');
        if (when === 'before') await finish();
        expect(await load()).toBe('new');
        expect([await finish(), await load()]).toEqual([when === 'before' ? 'old' : 'new', 'new']);
        expect(api.lookups()).toBe(2);
      },
    );
  });

  describe('a lookup that a pause outlasts', () => {
    it.each([undefined, DOWN])('is neither joined nor counted (%j)', async (failWith) => {
      const { api, load, begin, onError } = await warm();
      advance(5 * MINUTE);
      api.failWith = failWith;
      const finish = await begin();
      advance(5251);
      api.failWith = undefined;
      api.revoke('session-1');
      expect([await load(), await finish()]).toEqual(['user_refused', 'user_refused']);
      expect([api.lookups(), onError.mock.calls]).toEqual([3, []]);
    });

    it.each([
      ['a 503', issued(101), UNAVAILABLE],
      ['the stale answer', issued(100), 'old'],
    ])('is tried three times, and then gives %s and tells onError', async (_, sent, outcome) => {
      const { api, load, onError } = await warm();
      advance(5 * MINUTE);
      api.fetch.mockImplementation(async () => advance(MINUTE) && Response.error());
      expect([await load(sent), api.lookups()]).toEqual([outcome, 4]);
      expect(onError.mock.calls).toMatchObject([
        [{ message: 'Cannot look up the user: this process was paused during each try.' }],
      ]);
    });
  });
});

it('with cacheMaxAge: 0, an answer does not bring back a wallet that a later one took away', async () => {
  const { api, load, begin } = withApi({ cacheMaxAge: 0, maxStale: 0 });
  const finish = await begin();
  api.link('new');
  expect([await load(issued(101)), await finish()]).toEqual(['new', 'new']);
});
