import Keyv from 'keyv';
import { DynamicApiError } from 'passport-dynamic';
import { beforeEach, describe, expect, it } from 'vitest';
import {
  advance,
  after,
  errorOf,
  freezeClock,
  freezeTimeouts,
  nextTurn,
} from '../../helpers/strategy';
import {
  convertingStore,
  DELETED_KEY,
  down,
  EPOCH,
  fleet,
  issued,
  KEY,
  mapStore,
  MARKER_KEY,
  never,
  REVOKED_KEY,
  wallet,
  withApi,
} from '../../helpers/users';

/** An entry of format 1, without its optional fields. */
const entry = (changes = {}) => ({
  format: 1,
  generation: 'g',
  at: Date.now(),
  seen: { newest: EPOCH + 100, hashes: ['[["blockchain","a"]]'] },
  profile: { verifiedCredentials: [wallet('stored')], revokedSessions: [] },
  ...changes,
});

beforeEach(freezeClock);

it.each([
  ['a Keyv', () => new Keyv()],
  ['a Map', () => new Map()],
  ['a store that parses JSON', () => convertingStore(JSON.parse)],
  ['a store that gives bytes', () => convertingStore(Buffer.from)],
])('%s shares a lookup, and a forget', async (_, create) => {
  const { api, store, a, b } = fleet(create());
  expect([await a.load(), await b.load(), api.lookups()]).toEqual(['old', 'old', 1]);
  api.link('new');
  await b.users.forget('user-1');
  expect([await a.load(), await b.load(), api.lookups()]).toEqual(['new', 'new', 2]);
  // As a late write would.
  await store.set(KEY, JSON.stringify(entry()), 60_000);
  expect(await withApi({ store }, api).load()).toBe('new');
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

it('holds JSON of the profile and the revoked sessions alone', async () => {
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
      passportDynamicKey: KEY,
      generation: 'first',
      profile: { verifiedCredentials: [wallet('old')], revokedSessions: ['gone'] },
    }),
  );
});

it.each([
  [{}, undefined, 65 * 60_000],
  [{}, { status: 404 }, 65 * 60_000],
  [{}, { status: 500 }, undefined],
  [{ cacheMaxAge: 0, maxStale: 0 }, undefined, undefined],
  [{ cacheMaxAge: 9000.5, maxStale: 0 }, undefined, 9001],
  [{ maxStale: Number.MAX_VALUE }, undefined, 2 ** 31 - 1],
])('with %j and the reply %j, an entry lives %s ms', async (options, failWith, ttl) => {
  const store = mapStore();
  const { api, load } = withApi({ store, ...options });
  api.failWith = failWith;
  await load();
  expect(store.entries.get(KEY)?.ttl).toBe(ttl);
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
    { seen: { newest: `${EPOCH + 100}`, hashes: entry().seen.hashes } },
    { seen: { newest: EPOCH + 100 } },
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

describe.each([
  ['throws', () => JSON.parse('"down"').no(), 0, /"JSON\.parse.* is not a function"/],
  ['rejects', down, 0, /"down"/],
  ['is silent', never, 1000, /"no answer in 1000 ms"/],
])('a store that %s', (_, fault, wait, reason) => {
  beforeEach(() => freezeTimeouts());

  it.each([
    ['get', 0],
    ['get', 1],
    ['get', 2],
    ['get', 3],
    ['get', 4],
    ['set', 0],
  ])(
    'in %s, after %i good calls, fails no request with requireStore: false, and is told to onError',
    async (method, good) => {
      const store = mapStore();
      const works = store[method].getMockImplementation();
      let calls = 0;
      store[method].mockImplementation((...args) => (calls++ === good ? fault() : works(...args)));
      const { api, load, onError } = withApi({ store, timeout: 1000, requireStore: false });
      expect([await after(wait, load()), await load(), api.lookups()]).toEqual(['old', 'old', 1]);
      expect(onError).toHaveBeenCalledExactlyOnceWith(expect.any(DynamicApiError));
      const [[{ message, cause }]] = onError.mock.calls;
      expect(message).toMatch(new RegExp(`^store.${method} failed with ${reason.source}\\.$`));
      expect(cause).toBeInstanceOf(Error);
    },
  );

  it('in setting the marker makes forget delete the answer, and reject', async () => {
    const { api, store, a, b } = fleet();
    await a.load();
    api.link('new');
    store.set.mockImplementation(fault);
    const error = await after(wait && 5000, errorOf(b.users.forget('user-1')));
    expect(error.message).toContain('store.set failed');
    expect(b.onError).toHaveBeenCalledExactlyOnceWith(error);
    store.set.mockReset();
    expect([store.entries.has(KEY), await withApi({ store }, api).load()]).toEqual([false, 'new']);
  });

  it('in delete alone fails no forget', async () => {
    const { users } = withApi({ store: { ...mapStore(), delete: fault } });
    await expect(after(5000, users.forget('user-1'))).resolves.toBeUndefined();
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
  const { api, load, begin } = withApi({ store, requireStore: false });
  const finish = await begin();
  store.get = get;
  const joined = load();
  await nextTurn();
  expect([await finish(), await joined, api.lookups()]).toEqual(['old', 'old', 1]);
});

it('rejects forget with the failure of the store, also without onError', async () => {
  const store = { ...mapStore(), set: down };
  const { users } = withApi({ store, onError: undefined });
  await expect(users.forget('user-1')).rejects.toThrow('store.set failed with "down".');
});

it('reads each key once for a request that is served during a back-off', async () => {
  const { api, store, a } = fleet();
  await a.load();
  api.failWith = { status: 500 };
  advance(5 * 60_000);
  await a.load();
  store.get.mockClear();
  expect([await a.load(), store.get.mock.calls.flat()]).toEqual([
    'old',
    [KEY, MARKER_KEY, REVOKED_KEY, DELETED_KEY],
  ]);
});
