import Keyv from 'keyv';
import { DynamicApiError } from 'passport-dynamic';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { advance, errorOf, freezeClock, freezeTimeouts, nextTurn } from '../helpers/strategy';
import { ENV } from '../helpers/tokens';
import { fakeApi, issued, mapStore, wallet, withApi } from '../helpers/users';

const KEY = `passport-dynamic:${ENV}:user:user-1`;
const never = () => new Promise(() => {});

function fleet(store = mapStore()) {
  const api = fakeApi();
  return { api, store, a: withApi({ store }, api), b: withApi({ store }, api) };
}

/** An entry of format 1, which every later release must read or take for a miss. */
const entry = (changes = {}) => ({
  format: 1,
  generation: 'g',
  at: Date.now(),
  seen: { newest: 100, hashes: ['[["blockchain","a"]]'] },
  profile: { verifiedCredentials: [wallet('stored')], revokedSessions: [] },
  ...changes,
});

beforeEach(freezeClock);

it.each([
  ['a Keyv', () => new Keyv()],
  ['a Map', () => new Map()],
])('%s shares a lookup, and a forget', async (_, create) => {
  const { api, a, b } = fleet(create());
  expect([await a.load(), await b.load(), api.lookups()]).toEqual(['old', 'old', 1]);
  api.link('new');
  await b.users.forget('user-1');
  expect([await a.load(), await b.load(), api.lookups()]).toEqual(['new', 'new', 2]);
  expect(a.onError).not.toHaveBeenCalled();
});

it('holds JSON of the profile and the revoked sessions alone, and nothing after forget', async () => {
  const { api, store, a } = fleet();
  api.changes = {
    phoneNumber: '555',
    sessions: [
      { id: 'live', ipAddress: '127.0.0.1', revokedAt: null },
      { id: 'gone', ipAddress: '127.0.0.1', revokedAt: '2030-01-01' },
    ],
  };
  await a.load();
  expect([...store.entries.keys()]).toEqual([KEY]);
  expect(JSON.parse(store.entries.get(KEY).value)).toEqual(
    entry({
      generation: expect.any(String),
      profile: { verifiedCredentials: [wallet('old')], revokedSessions: ['gone'] },
    }),
  );
  await a.users.forget('user-1');
  expect(store.entries.size).toBe(0);
});

it.each([
  [{}, undefined, 65 * 60_000],
  [{}, { status: 404 }, 10_000],
  [{}, { status: 500 }, 7000],
  [{ cacheMaxAge: 0, maxStale: 0 }, undefined, 1],
  [{ cacheMaxAge: 1.5, maxStale: 0 }, undefined, 2],
  [{ maxStale: Number.MAX_VALUE }, undefined, 2 ** 31 - 1],
])('with %j and the reply %j, an entry lives %i ms', async (options, failWith, ttl) => {
  const store = mapStore();
  const { api, load } = withApi({ store, ...options });
  api.failWith = failWith;
  await load();
  expect(store.entries.get(KEY).ttl).toBe(ttl);
});

describe('an entry', () => {
  async function loadFrom(stored, options = {}) {
    const { load, onError } = withApi({ store: new Map([[KEY, stored]]), ...options });
    const outcome = await load();
    expect(onError).not.toHaveBeenCalled();
    return outcome;
  }

  it('is read as text or parsed, and from a clock that is a little ahead', async () => {
    const ahead = entry({ at: Date.now() + 5000 });
    expect(await loadFrom(JSON.stringify(entry()))).toBe('stored');
    expect(await loadFrom(ahead)).toBe('stored');
    expect(await loadFrom(ahead, { cacheMaxAge: 0 })).toBe('old');
  });

  it.each([null, 5, '', '{', 'null', '[]', '{}'])('of %j is a miss', async (stored) => {
    expect(await loadFrom(stored)).toBe('old');
  });

  it.each([
    { format: 2 },
    { at: '1893456000000' },
    { at: 1893456005001 },
    { seen: null },
    { seen: { newest: '100', hashes: entry().seen.hashes } },
    { seen: { newest: 100 } },
    { profile: undefined },
    { profile: { revokedSessions: [] } },
    { profile: { verifiedCredentials: [] } },
  ])('with %j is a miss', async (changes) => {
    expect(await loadFrom(JSON.stringify(entry(changes)))).toBe('old');
  });

  it('from a clock that is ahead gives way to a lookup that came after it', async () => {
    const { api, a } = fleet(new Map([[KEY, entry({ at: Date.now() + 4000 })]]));
    expect([await a.load(issued(101)), await a.load(), api.lookups()]).toEqual(['old', 'old', 1]);
  });
});

describe("another process's", () => {
  it.each(['cold', 'warm'])('forget is not undone by a lookup under way (%s)', async (state) => {
    const { api, store, a, b } = fleet();
    if (state === 'warm') await a.load(issued(1));
    const finish = await a.begin();
    await b.users.forget('user-1');
    await finish();
    expect(store.entries.size).toBe(0);
    api.link('new');
    expect(await b.load()).toBe('new');
  });

  it('forget is seen at once, even while a lookup is under way', async () => {
    const { api, a, b } = fleet();
    const finish = await a.begin();
    api.link('new');
    await b.users.forget('user-1');
    expect([await a.load(), await finish(), await b.load()]).toEqual(['new', 'old', 'new']);
  });

  it.each([
    [0, 1],
    [1, 0],
  ])('later lookup is kept, whichever ends first (%i, %i)', async (...order) => {
    const { api, a, b } = fleet();
    const first = await a.begin();
    advance(1);
    api.link('new');
    const finishes = [first, await b.begin()];
    for (const index of order) await finishes[index]();
    expect([await a.load(), api.lookups()]).toEqual(['new', 2]);
  });
});

describe('a write that is under way', () => {
  function slowWrites() {
    freezeTimeouts();
    const { store, a } = fleet();
    const set = store.set.getMockImplementation();
    let land;
    const gate = new Promise((resolve) => (land = resolve));
    store.set.mockImplementation(async (key, value, ttl) => {
      if (value.includes('profile')) await gate;
      return set(key, value, ttl);
    });
    return { store, a, land, loaded: a.load() };
  }

  it.each([0, 500])('and lands after %i ms does not undo a forget', async (delay) => {
    const { store, a, land, loaded } = slowWrites();
    await nextTurn();
    await vi.advanceTimersByTimeAsync(delay);
    const forgotten = a.users.forget('user-1');
    await nextTurn();
    land();
    await Promise.all([loaded, forgotten, nextTurn()]);
    expect(store.entries.size).toBe(0);
  });
});

describe.each([
  ['throws', () => JSON.parse('"down"').no(), 0, /"JSON\.parse.* is not a function"/],
  ['rejects', () => Promise.reject(new Error('down')), 0, /"down"/],
  ['is silent', never, 500, /"no answer in 500 ms"/],
])('a store that %s', (_, fault, wait, reason) => {
  beforeEach(() => freezeTimeouts());
  const after = async (promise) => {
    await nextTurn();
    await vi.advanceTimersByTimeAsync(wait);
    return promise;
  };

  it.each([
    ['get', 0],
    ['get', 1],
    ['get', 2],
    ['set', 0],
    ['set', 1],
  ])('in %s, after %i good calls, is a miss, and is told to onError', async (method, good) => {
    const store = mapStore();
    const works = store[method].getMockImplementation();
    let calls = 0;
    store[method].mockImplementation((...args) => (calls++ < good ? works(...args) : fault()));
    const { load, onError } = withApi({ store, timeout: 100 });
    expect(await after(load())).toBe('old');
    expect(onError).toHaveBeenCalledExactlyOnceWith(expect.any(DynamicApiError));
    const [[{ message, cause }]] = onError.mock.calls;
    expect(message).toMatch(new RegExp(`^store.${method} failed with ${reason.source}\\.$`));
    expect(cause).toBeInstanceOf(Error);
    expect(store.entries.get(KEY)?.value ?? '').not.toContain('profile');
  });

  it('makes forget reject', async () => {
    const { users, onError } = withApi({ store: { ...mapStore(), delete: fault } });
    const error = await after(errorOf(users.forget('user-1')));
    expect(error.message).toContain('store.delete failed');
    expect(onError).toHaveBeenCalledExactlyOnceWith(error);
  });
});

it('takes false from set for a failure, as a Keyv means it', async () => {
  const { load, onError } = withApi({ store: { ...mapStore(), set: () => false } });
  expect(await load()).toBe('old');
  expect(onError.mock.calls[0][0].message).toBe('store.set failed with "it gave false".');
});

it.each([
  ['fails', mapStore, () => Promise.reject(new Error())],
  ['keeps nothing', () => ({ ...mapStore(), get: () => undefined }), () => undefined],
])('shares a lookup under way while the store %s', async (_, createStore, get) => {
  const store = createStore();
  const { api, load, begin } = withApi({ store });
  const finish = await begin();
  store.get = get;
  const joined = load();
  await nextTurn();
  expect([await finish(), await joined, api.lookups()]).toEqual(['old', 'old', 1]);
});

it('rejects forget with the failure of the store, also without onError', async () => {
  const store = { ...mapStore(), delete: () => Promise.reject(new Error('down')) };
  const { users } = withApi({ store, onError: undefined });
  await expect(users.forget('user-1')).rejects.toThrow('store.delete failed with "down".');
});

it("does not write over another process's forget, whatever entry was there before", async () => {
  const store = new Map([[KEY, entry({ at: Date.now() + 60_000 })]]);
  const set = vi.spyOn(store, 'set');
  const { a, b } = fleet(store);
  const finish = await a.begin();
  await b.users.forget('user-1');
  await finish();
  expect(set).not.toHaveBeenCalled();
});

it('reads the store once for a request that is served during a back-off', async () => {
  const { api, store, a } = fleet();
  await a.load();
  api.failWith = { status: 500 };
  advance(5 * 60_000);
  await a.load();
  store.get.mockClear();
  expect([await a.load(), store.get.mock.calls.length]).toEqual(['old', 1]);
});
