// A session that an event revokes is refused. The API here never lists one as revoked.
import { redisStore } from 'passport-dynamic';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { advance, after, errorOf, freezeTimeouts, nextTurn } from '../../helpers/strategy';
import { ENV } from '../../helpers/tokens';
import {
  DELETED_KEY,
  down,
  fleet,
  heardBy,
  issued,
  KEY,
  mapStore,
  MARKER_KEY,
  never,
  REVOKED_KEY,
  spoil,
  withApi,
} from '../../helpers/users';

const REFUSED = 'user_refused';
const OTHER_SESSION = issued(100, 'a', { sid: 'session-2' });
const STEPPED_UP = issued(100, 'a', { sid: 'session-2', originalSid: 'session-1' });

const byAdmin = (id: unknown = 'session-1') => ({
  eventName: 'admin.user.session.revoked',
  data: { id },
});
const byUser = () => ({ ...byAdmin(), eventName: 'user.session.revoked', userId: 'user-1' });

beforeEach(freezeTimeouts);

describe.each([
  ["a user's sign-out", byUser],
  ["an admin's revocation", byAdmin],
])('after %s', (_, event) => {
  async function revoked() {
    const setup = fleet();
    const { api, store, a, b } = setup;
    expect([await a.load(), await b.load()]).toEqual(['old', 'old']);
    await a.users.handleEvent(event());
    return { ...setup, all: [a, b, withApi({ store }, api)] };
  }

  it('each process refuses the session with no lookup, even one that starts later', async () => {
    const { api, all } = await revoked();
    for (const { load } of all) {
      expect([await load(), await load(issued(200, 'new')), await load(STEPPED_UP)]).toEqual(
        Array(3).fill(REFUSED),
      );
    }
    expect(api.lookups()).toBe(1);
  });

  it("the user's other session goes on, and its lookup undoes nothing", async () => {
    for (const { users, load } of (await revoked()).all) {
      await users.forget('user-1');
      expect([await load(OTHER_SESSION), await load()]).toEqual(['old', REFUSED]);
    }
  });

  it('it is a 401 while the API is down, and 24 days later', async () => {
    const { api, all } = await revoked();
    api.failWith = { status: 500 };
    advance(24 * 86_400_000);
    for (const { load } of all) expect(await load()).toBe(REFUSED);
  });

  it('a process that has read it keeps it, whatever becomes of the store', async () => {
    const { store, b } = await revoked();
    await b.load();
    store.entries.clear();
    expect(await b.load()).toBe(REFUSED);
    store.get.mockImplementation(down);
    expect(await b.load()).toBe(REFUSED);
  });

  it.each([undefined, { status: 500 }])(
    'a request that awaits a lookup (%j) is refused',
    async (failWith) => {
      const { api, users, begin } = fleet().a;
      api.failWith = failWith;
      const finish = await begin();
      await users.handleEvent(event());
      expect(await finish()).toBe(REFUSED);
    },
  );
});

it("an admin's revocation is one small write, and costs the user's other session no lookup", async () => {
  const { api, store, a, b } = fleet();
  await b.load(OTHER_SESSION);
  store.set.mockClear();
  await a.users.handleEvent(byAdmin());
  const value = JSON.stringify({ format: 1, passportDynamicKey: REVOKED_KEY, revoked: true });
  expect(store.set.mock.calls).toEqual([[REVOKED_KEY, value, 2 ** 31 - 1]]);
  expect([await b.load(OTHER_SESSION), api.lookups()]).toEqual(['old', 1]);
});

it.each(['user.session.created', 'user.updated', 'wallet.unlinked'])(
  '%s revokes nothing',
  async (eventName) => {
    const { users, load } = fleet().a;
    await users.handleEvent({ ...byUser(), eventName });
    expect(await load()).toBe('old');
  },
);

it.each(
  [null, '', 7, ['session-1'], { id: 'session-1' }, 'x'.repeat(129), 'user:user-1'].map((id) => [
    id,
  ]),
)('the id %j is passed over with one warning, and the user is still forgotten', async (id) => {
  const store = mapStore();
  const { users, warnings } = withApi({ store });
  for (let i = 0; i < 2; i++) await users.handleEvent({ ...byUser(), data: { id } });
  expect(warnings).toEqual([expect.stringContaining('no usable data.id')]);
  expect([...store.entries.keys()]).toEqual([MARKER_KEY]);
});

it.each([
  ['another', 1],
  [ENV.toUpperCase(), 0],
  [undefined, 0],
])('a sign-out of the environment %s holds, with %i warnings', async (environmentId, count) => {
  const { users, load, warnings } = withApi({ store: mapStore() });
  for (let i = 0; i < 2; i++) await users.handleEvent({ ...byUser(), environmentId });
  expect(await load()).toBe(REFUSED);
  expect(warnings).toEqual(Array(count).fill(expect.stringContaining('another environment')));
});

describe('after user.deleted', () => {
  const deletion = { eventName: 'user.deleted', data: { id: 'user-1' }, userId: 'admin' };

  it("each process refuses the user's every token with no lookup, and not who acted", async () => {
    const { api, store, a, b } = fleet();
    await b.load();
    await a.users.handleEvent(deletion);
    for (const { load, check } of [a, b, withApi({ store }, api)]) {
      for (const token of [issued(100), OTHER_SESSION, issued(200, 'b', { sid: undefined })]) {
        expect([await check(token), await load(token)]).toEqual([REFUSED, REFUSED]);
      }
      expect(await check(issued(100, 'a', { sub: 'admin' }))).toBe('ok');
    }
    expect([api.lookups(), JSON.parse(store.entries.get(DELETED_KEY).value)]).toEqual([
      1,
      { format: 1, passportDynamicKey: DELETED_KEY, revoked: true },
    ]);
  });

  it('with no id, nobody is refused, and there is a warning', async () => {
    const { users, check, warnings } = withApi({ store: mapStore() });
    await users.handleEvent({ ...deletion, data: {}, userId: 'user-1' });
    expect([await check(), warnings.length]).toEqual(['ok', 1]);
  });
});

it.each([
  ['redisStore', (store) => store, 31 * 86_400_000],
  ['one with a get of its own', (store) => ({ ...store, get: () => null }), 31 * 86_400_000],
  [
    'one with a set of its own',
    (store) => ({ ...store, set: (...args) => store.set(...args) }),
    2 ** 31 - 1,
  ],
])('%s is asked to keep the list for as long as it can', async (_, wrap, ttl) => {
  const client = { connect() {}, get() {}, del() {}, psetex: vi.fn() };
  const { users } = withApi({ store: wrap(redisStore(client)) });
  await users.handleEvent(byAdmin('a'));
  await users.handleEvent({ eventName: 'user.deleted', data: { id: 'b' } });
  await users.revoke(issued(100));
  const ofList = client.psetex.mock.calls.filter(([key]) => key.includes(':revoked:'));
  expect(ofList.map(([, given]) => given)).toEqual([ttl, ttl, ttl]);
});

describe('a request', () => {
  it.each([
    [{}, ['session-1']],
    [{ sid: undefined }, []],
    [{ originalSid: 'first' }, ['session-1', 'first']],
    [{ originalSid: 'session-1' }, ['session-1']],
    [{ sid: 'x'.repeat(129) }, []],
  ])("with %j reads the keys of %j, at once with the user's two", async (claims, ids) => {
    const { store, a } = fleet();
    store.get.mockImplementation(never);
    void a.load(issued(100, 'a', claims));
    await nextTurn();
    const keys = ids.map((id) => REVOKED_KEY.replace('session-1', id));
    expect(store.get.mock.calls.flat()).toEqual([KEY, MARKER_KEY, ...keys, DELETED_KEY]);
  });

  it.each([
    ['is silent', never, 5000],
    ['fails', down, 0],
  ])('makes one report of a store that %s', async (_, fault, wait) => {
    const { store, a } = fleet();
    await a.load();
    store.get.mockImplementation(fault);
    expect([await after(wait, a.load(STEPPED_UP)), heardBy(a).length]).toEqual([
      'user_unavailable',
      1,
    ]);
  });

  it.each([
    ['fails', down],
    ['is silent', never],
    ["has another's value", () => ({ format: 1, passportDynamicKey: 'other', revoked: true })],
  ])(
    "whose session's key %s still hears of a forget, with requireStore: false",
    async (_, fault) => {
      const { api, store, a, b } = fleet(mapStore(), { requireStore: false });
      await b.load();
      api.link('new');
      await a.users.forget('user-1');
      spoil(store.get, ':revoked:', fault);
      expect([await after(10_000, b.load()), heardBy(b).length]).toEqual(['new', 1]);
    },
  );

  it.each([':user:', ':forget:', ':revoked:session-2'])(
    'is refused though the key with %s fails',
    async (part) => {
      const { store, a, b } = fleet();
      await a.users.handleEvent(byAdmin());
      spoil(store.get, part, down);
      expect(await b.load(STEPPED_UP)).toBe(REFUSED);
    },
  );

  it('is refused though every read rejects once', async () => {
    const { store, a, b } = fleet();
    await a.users.handleEvent(byAdmin());
    for (let i = 0; i < 3; i++) store.get.mockImplementationOnce(down);
    expect([await b.load(), heardBy(b).length]).toEqual([REFUSED, 1]);
  });

  it.each([
    null,
    'OK',
    1,
    true,
    '{}',
    new Error('MOVED'),
    { format: 1, generation: 'of a marker with no name' },
    { format: 1, passportDynamicKey: REVOKED_KEY },
    { format: 2, passportDynamicKey: REVOKED_KEY, revoked: true },
  ])('is not signed out by the reply %j', async (reply) => {
    const { store, a } = fleet();
    spoil(store.get, ':revoked:', () => reply);
    expect(await a.load()).toBe(reply === null ? 'old' : 'user_unavailable');
  });
});

describe('if the store fails the write', () => {
  const DELETION = { eventName: 'user.deleted', data: { id: 'user-1' } };

  it('once, it is tried again', async () => {
    const { store, a, b } = fleet();
    store.set.mockImplementationOnce(down);
    await a.users.handleEvent(byAdmin());
    expect(await b.load()).toBe(REFUSED);
  });

  it.each([
    ['twice', down, 2],
    ['by silence', never, 1],
  ])('%s, handleEvent rejects, and the rest is done', async (_, fault, tries) => {
    const { store, a } = fleet();
    spoil(store.set, ':revoked:', fault);
    expect(await after(5000, errorOf(a.users.handleEvent(DELETION)))).toMatchObject({
      status: 503,
    });
    expect(store.set.mock.calls.filter(([key]) => key === DELETED_KEY)).toHaveLength(tries);
    expect([store.entries.has(MARKER_KEY), await a.load()]).toEqual([true, REFUSED]);
  });

  it('of the forget alone, the revocation is shared all the same', async () => {
    const { store, a, b } = fleet();
    spoil(store.set, ':forget:', down);
    await expect(a.users.handleEvent(DELETION)).rejects.toMatchObject({ status: 503 });
    expect(await b.load()).toBe(REFUSED);
  });
});

it('memory has room for 50,000 sessions, and keeps one that is still being tried', async () => {
  // This store keeps nothing, so each refusal comes from memory.
  const { users, load } = withApi({ store: { get() {}, set() {}, delete() {} } });
  const sid = (i) => `${i}`.padStart(36, '0');
  const loadOf = (i) => load(issued(100, 'a', { sid: sid(i) }));
  for (let i = 0; i < 50_000; i++) await users.handleEvent(byAdmin(sid(i)));
  expect(await loadOf(0)).toBe(REFUSED);
  await users.handleEvent(byAdmin(sid(50_000)));
  expect([await loadOf(0), await loadOf(1), await loadOf(2)]).toEqual([REFUSED, 'old', REFUSED]);
});
