import Keyv from 'keyv';
import { DynamicApiError } from 'passport-dynamic';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { advance, errorOf, freezeClock, freezeTimeouts, nextTurn } from '../helpers/strategy';
import { fakeApi, fleet, issued, KEY, mapStore, wallet, withApi } from '../helpers/users';

const never = () => new Promise(() => {});

/** The ids under which the store has been written. */
const written = (store) => store.set.mock.calls.map(([key]) => key.split(':').at(-1));

/** An entry of format 1, without its optional fields. */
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
  [
    'a store that gives bytes',
    (map = new Map()) => ({
      get: (key) => map.get(key),
      set: (key, value) => map.set(key, Buffer.from(value)),
      delete: (key) => map.delete(key),
    }),
  ],
])('%s shares a lookup, and a forget', async (_, create) => {
  const { api, a, b } = fleet(create());
  expect([await a.load(), await b.load(), api.lookups()]).toEqual(['old', 'old', 1]);
  api.link('new');
  await b.users.forget('user-1');
  expect([await a.load(), await b.load(), api.lookups()]).toEqual(['new', 'new', 2]);
  expect(a.onError).not.toHaveBeenCalled();
});

it('shares metadata too', async () => {
  const { api, a, b } = fleet();
  api.changes = { metadata: { theme: 'dark' } };
  await a.load();
  expect([(await b.users.load(issued(100))).metadata, api.lookups()]).toEqual([
    { theme: 'dark' },
    1,
  ]);
});

it('holds JSON of the profile and the revoked sessions alone, and only those sessions after forget', async () => {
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
      generation: 'first',
      order: Date.now(),
      until: Date.now() + 65 * 60_000,
      profile: { verifiedCredentials: [wallet('old')], revokedSessions: ['gone'] },
    }),
  );
  await a.users.forget('user-1');
  expect(JSON.parse(store.entries.get(KEY).value)).toEqual({
    format: 1,
    generation: expect.stringMatching(/^[\da-f-]{36}$/),
    order: expect.any(Number),
    at: Date.now(),
    until: Date.now() + 65 * 60_000,
    revokedSessions: ['gone'],
  });
});

it.each([
  [{}, undefined, 65 * 60_000],
  [{}, { status: 404 }, 65 * 60_000],
  [{}, { status: 500 }, undefined],
  [{ cacheMaxAge: 0, maxStale: 0 }, undefined, 7000],
  [{ cacheMaxAge: 9000.5, maxStale: 0 }, undefined, 9001],
  [{ maxStale: Number.MAX_VALUE }, undefined, 2 ** 31 - 1],
])('with %j and the reply %j, an entry lives %s ms', async (options, failWith, ttl) => {
  const store = mapStore();
  const { api, load } = withApi({ store, ...options });
  api.failWith = failWith;
  await load();
  expect(store.entries.get(KEY)?.ttl).toBe(ttl);
});

it.each([
  ['this release', ({ a }) => a.load()],
  ['c5a2723', ({ store }) => store.set(KEY, JSON.stringify(entry()), 65 * 60_000)],
])('an instance that never remembers does not cut short an entry of %s', async (_, write) => {
  const setup = fleet(mapStore(), { cacheMaxAge: 0, maxStale: 0 });
  const { api, store, b } = setup;
  await write(setup);
  advance(60_000);
  api.link('new');
  expect([await b.load(), store.entries.get(KEY).ttl]).toEqual(['new', 64 * 60_000]);
  api.link('newer');
  advance(4 * 60_000);
  expect(await withApi({ store }, api).load()).toBe('new');
});

it('tells onError of a store that keeps nothing, and goes on from memory', async () => {
  const { api, load, onError } = withApi({ store: { ...mapStore(), get: () => undefined } });
  expect(await load()).toBe('old');
  expect(onError.mock.calls).toMatchObject([
    [
      {
        message:
          'The store lost an entry at once. Check that get reads from the primary and not a replica, that it gives back what was set, and that set takes milliseconds.',
      },
    ],
  ]);
  expect([await load(), api.lookups()]).toEqual(['old', 1]);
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
    expect(store.entries.get(KEY)?.value ?? '').not.toContain('profile');
    expect(a.onError).toHaveBeenCalledTimes(delay ? 1 : 0);
  });
});

describe('a write that is answered after 700 ms', () => {
  /** Process A has looked the user up, and B has then forgotten them for a sign-out. */
  async function signOutDuringWrite(landsAtOnce, nextSet = undefined) {
    freezeTimeouts();
    const setup = fleet();
    const { api, store, a, b } = setup;
    const set = store.set.getMockImplementation();
    store.set.mockImplementationOnce(async (...args) => {
      if (landsAtOnce) await set(...args);
      await new Promise((resolve) => setTimeout(resolve, 700));
      if (!landsAtOnce) await set(...args);
    });
    const loaded = a.load();
    await nextTurn();
    api.revoke('session-1');
    await b.users.forget('user-1');
    if (nextSet) store.set.mockImplementationOnce(nextSet);
    await vi.advanceTimersByTimeAsync(700);
    expect(await loaded).toBe('old');
    return setup;
  }

  it.each([true, false])(
    "leaves another process's forget in force (lands at once: %s)",
    async (landsAtOnce) => {
      const { a, b } = await signOutDuringWrite(landsAtOnce);
      expect([await a.load(), await b.load()]).toEqual(['user_refused', 'user_refused']);
    },
  );

  it('is deleted if the store refuses the mark', async () => {
    const { store } = await signOutDuringWrite(false, () => Promise.reject(new Error('full')));
    expect(store.entries.size).toBe(0);
  });

  it('costs the next lookup one probe, and no lookup its sharing', async () => {
    const { api, store, a, b } = await signOutDuringWrite(true);
    store.set.mockClear();
    const before = api.lookups();
    for (const sub of ['x', 'y'])
      for (const { load } of [a, b]) await load(issued(1, 'a', { sub }));
    expect([written(store), api.lookups() - before]).toEqual([['#probe', 'x', 'y'], 2]);
    await expect(a.users.forget('#probe')).rejects.toThrow(TypeError);
  });
});

describe('while every write takes 700 ms', () => {
  /** A has had a late write, and has since looked the user up. Only its memory has that answer. */
  async function unshared(options = {}) {
    freezeTimeouts();
    const [store, api] = [mapStore(), fakeApi()];
    const set = store.set.getMockImplementation();
    store.set.mockImplementation(async (...args) => {
      await new Promise((resolve) => setTimeout(resolve, 700));
      return set(...args);
    });
    const a = withApi({ store, ...options }, api);
    expect([await later(a.load(issued(1, 'a', { sub: 'first' }))), await later(a.load())]).toEqual([
      'old',
      'old',
    ]);
    const payout = withApi({ store, cacheMaxAge: 0, maxStale: 0 }, api);
    async function signOut() {
      api.revoke('session-1');
      await later(payout.users.forget('user-1').catch(() => {}));
    }
    return { api, store, a, signOut, mend: () => store.set.mockImplementation(set) };
  }

  async function later(promise) {
    await nextTurn();
    await vi.advanceTimersByTimeAsync(2000);
    return promise;
  }

  it('only the first answer is taken back, and onError hears of each probe', async () => {
    const { api, store, a } = await unshared();
    expect([await a.load(), api.lookups()]).toEqual(['old', 2]);
    expect(written(store)).toEqual(['first', 'first', '#probe']);
    expect(a.onError).toHaveBeenCalledTimes(2);
  });

  describe.each([false, true])('the forget of a payout instance (store mended: %s)', (isMended) => {
    it.each([8000, 4 * 60_000])('still holds after %i ms', async (delay) => {
      const { a, signOut, mend } = await unshared();
      if (isMended) mend();
      await signOut();
      advance(delay);
      expect(await later(a.load())).toBe('user_refused');
    });
  });

  it.each([
    [{}, 64, { status: 500 }, 'user_unavailable'],
    [{ maxStale: 9e9 }, 66, { status: 500 }, 'user_unavailable'],
    [{ cacheMaxAge: 9e9 }, 66, undefined, 'user_refused'],
  ])('with %j, a forget still holds after %i minutes', async (options, minutes, failWith, code) => {
    const { api, a, signOut } = await unshared(options);
    await signOut();
    advance(minutes * 60_000);
    api.failWith = failWith;
    expect(await later(a.load())).toBe(code);
  });

  it('with no forget, that answer serves for as long as one would have been kept', async () => {
    const { api, a } = await unshared({ cacheMaxAge: 9e9 });
    advance(64 * 60_000);
    expect([await a.load(), api.lookups()]).toEqual(['old', 2]);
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
  ])(
    'in %s, after %i good calls, fails no request, and is told to onError',
    async (method, good) => {
      const store = mapStore();
      const works = store[method].getMockImplementation();
      let calls = 0;
      store[method].mockImplementation((...args) => (calls++ === good ? fault() : works(...args)));
      const { api, load, onError } = withApi({ store, timeout: 1000 });
      expect([await after(load()), await load(), api.lookups()]).toEqual(['old', 'old', 1]);
      expect(onError).toHaveBeenCalledExactlyOnceWith(expect.any(DynamicApiError));
      const [[{ message, cause }]] = onError.mock.calls;
      expect(message).toMatch(new RegExp(`^store.${method} failed with ${reason.source}\\.$`));
      expect(cause).toBeInstanceOf(Error);
    },
  );

  it.each(['delete', 'set'])('in %s makes forget reject', async (method) => {
    const { users, onError } = withApi({ store: { ...mapStore(), [method]: fault } });
    const error = await after(errorOf(users.forget('user-1')));
    expect(error.message).toContain(`store.${method} failed`);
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

it('reads the store once for a request that is served during a back-off', async () => {
  const { api, store, a } = fleet();
  await a.load();
  api.failWith = { status: 500 };
  advance(5 * 60_000);
  await a.load();
  store.get.mockClear();
  expect([await a.load(), store.get.mock.calls.length]).toEqual(['old', 1]);
});
