// Is a token refused, and do we know? The API here never shows a sign-out, unless a spec says so.
import { DynamicApiError, userFromClaims } from 'passport-dynamic';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import {
  actionsOf,
  after,
  bearer,
  codeOf,
  errorOf,
  freezeTimeouts,
  key,
  sleep,
  strategyWith,
} from '../../helpers/strategy';
import {
  DELETED_KEY,
  down,
  fleet,
  heardBy,
  holdUp,
  issued,
  mapStore,
  never,
  REVOKED_KEY,
  spoil,
  timesAsked,
  withApi,
} from '../../helpers/users';

const [REFUSED, UNKNOWN] = ['user_refused', 'user_unavailable'];
const SIGN_OUT = { eventName: 'admin.user.session.revoked', data: { id: 'session-1' } };
const DELETION = { eventName: 'user.deleted', data: { id: 'user-1' } };
const of = (claims) => issued(100, 'a', claims);

/** A requires the store, and B does not. */
const mixedFleet = () => fleet(mapStore(), { requireStore: false });

beforeEach(freezeTimeouts);

describe('check', () => {
  it("gives the token's user, with no lookup, no write, and no read but the list's", async () => {
    const { api, store, a } = fleet();
    const claims = of({ email: 'ann@example.io' });
    expect(await a.users.check(claims)).toEqual(userFromClaims(claims));
    expect(store.get.mock.calls.flat()).toEqual([REVOKED_KEY, DELETED_KEY]);
    expect([api.lookups(), store.entries.size, vi.getTimerCount()]).toEqual([0, 0, 0]);
  });

  it("can be the strategy's verify, whose refusal is Passport's 401", async () => {
    const { users, warnings } = withApi({ apiToken: false, store: new Map() });
    const [strategy, request] = [strategyWith({}, users.check), bearer(key.token())];
    const [[action, user]] = await actionsOf(strategy, request);
    expect([action, user.id, warnings]).toEqual(['success', 'user-1', []]);
    await users.revoke(user.claims);
    expect(await actionsOf(strategy, request)).toMatchObject([['fail', { code: REFUSED }, 401]]);
  });

  it('refuses a session that a lookup in this process has shown revoked', async () => {
    const { api, load, check } = fleet().a;
    api.revoke('session-1');
    expect([await check(), await load(), await check()]).toEqual(['ok', REFUSED, REFUSED]);
  });
});

describe.each([
  ['check', {}, 'ok'],
  ['check', { requireStore: false }, 'ok'],
  ['load', {}, 'old'],
])('%s, with %j,', (method, options, served) => {
  async function start(more = {}) {
    const setup = fleet(mapStore(), { ...options, ...more });
    expect(await setup.b[method]()).toBe(served);
    return { ...setup, ask: setup.b[method] };
  }

  describe.each([':revoked:session-1', ':revoked:user:'])('if the key with %s', (part) => {
    it.each([
      ['fails', down],
      ['is silent', never],
      ['is timed out by the client', () => Promise.reject(new Error('Command timed out'))],
      ["has another key's value", () => ({ format: 1, passportDynamicKey: 'other' })],
      ['has the reply to a write', () => 'OK'],
      ['has a value that is cut short', () => '{"format":1,"revo'],
    ])('%s, gives a 503 and one report, until it is mended', async (_, fault) => {
      const { store, b, ask } = await start();
      spoil(store.get, part, fault);
      expect([await after(5000, ask()), heardBy(b).length]).toEqual([UNKNOWN, 1]);
      store.get.mockReset();
      expect(await ask()).toBe(served);
    });
  });

  it.each([null, undefined, false, '', Buffer.alloc(0)])('takes %j for a miss', async (miss) => {
    const { store, ask } = await start();
    spoil(store.get, ':revoked:', () => miss);
    expect(await ask()).toBe(served);
  });

  it('says why, and asks Dynamic nothing', async () => {
    const { api, store, b } = await start();
    api.fetch.mockClear();
    store.get.mockImplementation(down);
    const error = await errorOf(b.users[method](of({ sub: 'new' })));
    expect(error).toBeInstanceOf(DynamicApiError);
    expect([error.message, api.lookups()]).toEqual([
      'Cannot tell whether the user has signed out: store.get failed with "down".',
      0,
    ]);
  });

  it('outlives one hiccup', async () => {
    const { store, ask } = await start();
    store.get.mockImplementationOnce(down);
    expect(await ask()).toBe(served);
  });

  it('waits for a slow first connection', async () => {
    const { store, a, ask } = await start();
    await a.users.revoke(of({ sid: 'gone' }));
    holdUp(store.get, () => sleep(600));
    const outcomes = Promise.all([ask(), ask(), ask(of({ sid: 'gone' }))]);
    expect(await after(1200, outcomes)).toEqual([served, served, REFUSED]);
  });

  it.each([1, 333, 5000])('waits for a timeout of %i ms, and no longer', async (timeout) => {
    const { store, ask } = await start({ timeout });
    store.get.mockImplementation(never);
    const ended = vi.fn();
    void ask().then(ended);
    await after(timeout - 1);
    expect(ended).not.toHaveBeenCalled();
    // A timer of no time still takes a millisecond.
    await after(timeout === 1 ? 6 : 1);
    expect(ended.mock.calls).toEqual([[UNKNOWN]]);
  });

  it.each([SIGN_OUT, DELETION])(
    'refuses at once for $eventName, if it has read it',
    async (event) => {
      const { store, a, ask } = await start();
      await a.users.handleEvent(event);
      expect(await ask()).toBe(REFUSED);
      store.get.mockImplementation(never);
      expect(await ask()).toBe(REFUSED);
    },
  );

  it.each([down, never])('refuses if one key says so, though another fails (%#)', async (fault) => {
    const { store, a, ask } = await start();
    await a.users.handleEvent(SIGN_OUT);
    spoil(store.get, ':revoked:user:', fault);
    expect(await after(5000, ask())).toBe(REFUSED);
  });
});

it.each([':forget:', ':user:user-1'])(
  'if the key with %s fails, only a load that requires the store is a 503',
  async (part) => {
    const { store, a, b } = mixedFleet();
    await b.load();
    spoil(store.get, part, (key) => (key === DELETED_KEY ? null : down()));
    expect([await b.load(), await a.load(), await a.check()]).toEqual(['old', UNKNOWN, 'ok']);
  },
);

describe('while a request waits for a lookup', () => {
  describe.each([undefined, { status: 500 }])('that ends with %j', (failWith) => {
    it.each([SIGN_OUT, DELETION])('$eventName at another process refuses it', async (event) => {
      const { api, a, b } = fleet();
      api.failWith = failWith;
      const finish = await b.begin();
      await a.users.handleEvent(event);
      expect(await finish()).toBe(REFUSED);
    });
  });

  it.each([down, never])('a store that is not required may fail (%#)', async (fault) => {
    const { store, b } = mixedFleet();
    const finish = await b.begin();
    store.get.mockImplementation(fault);
    const outcome = finish();
    await after(0);
    expect(await after(5000, outcome)).toBe('old');
  });

  it('a list whose first read failed is read again', async () => {
    const { store, a, b } = mixedFleet();
    await a.users.handleEvent(SIGN_OUT);
    store.get.mockImplementation(down);
    const finish = await b.begin();
    store.get.mockReset();
    expect(await finish()).toBe(REFUSED);
  });
});

it('a read that was late counts once it comes', async () => {
  const { store, a, b } = fleet();
  await a.users.handleEvent(SIGN_OUT);
  holdUp(store.get, () => sleep(6000));
  expect([await after(6000, b.load()), await b.load()]).toEqual([UNKNOWN, REFUSED]);
  expect(timesAsked(store, REVOKED_KEY)).toBe(1);
});

it('an answer that shows a session revoked serves it at no moment of its arrival', async () => {
  const outcomes = new Set();
  for (let ticks = 0; ticks < 150; ticks++) {
    const { api, load } = withApi();
    api.revoke('session-1');
    const first = load();
    for (let i = 0; i < ticks; i++) await null;
    outcomes.add(await load()).add(await first);
  }
  expect([...outcomes]).toEqual([REFUSED]);
});

describe('revoke', () => {
  it("ends the token's session and the one before its step-up, at each process", async () => {
    const { api, a, b } = fleet();
    await b.load();
    expect(await a.users.revoke(of({ sid: 'second', originalSid: 'session-1' }))).toBeUndefined();
    for (const { check, load } of [a, b]) {
      for (const claims of [of({}), of({ sid: 'second' })]) {
        expect([await check(claims), await load(claims)]).toEqual([REFUSED, REFUSED]);
      }
      expect(await load(of({ sid: 'other' }))).toBe('old');
    }
    expect(api.lookups()).toBe(1);
  });

  it.each([undefined, '', 7, 'x'.repeat(129)])('takes no claims whose sid is %j', async (sid) => {
    await expect(fleet().a.users.revoke(of({ sid }))).rejects.toEqual(
      new TypeError('passport-dynamic: revoke was given claims with no session id (sid).'),
    );
  });

  it('rejects if the store fails, once each write has ended, and holds in this process', async () => {
    const { store, a, b } = fleet();
    holdUp(store.set, () => sleep(100));
    spoil(store.set, 'second', down);
    const revoked = a.users.revoke(of({ sid: 'second', originalSid: 'session-1' }));
    const outcome = codeOf(revoked).then((code) => [code, store.entries.size]);
    expect(await after(100, outcome)).toEqual([UNKNOWN, 1]);
    expect([await a.check(of({ sid: 'second' })), await b.check()]).toEqual([REFUSED, REFUSED]);
  });
});

describe.each(['check', 'revoke'])('%s', (method) => {
  it.each([
    ['a token', 'a.b.c', `${method} takes verified claims`],
    ['a user', { id: 'user-1', claims: of({}) }, `${method} takes verified claims`],
    ["another environment's claims", of({ environment_id: 'other' }), `${method} was given claims`],
  ])('rejects %s with a TypeError', async (_, given, message) => {
    const error = await errorOf(fleet().a.users[method](given));
    expect([error.name, error.message]).toEqual(['TypeError', expect.stringContaining(message)]);
  });
});

it('with apiToken: false, load is a TypeError, and its events reach those who look users up', async () => {
  const { api, a, b } = fleet(mapStore(), { apiToken: false });
  await expect(b.users.load(of({}))).rejects.toEqual(
    new TypeError('passport-dynamic: load needs an apiToken. Without one, use check.'),
  );
  expect([await b.check(), api.lookups(), await a.load()]).toEqual(['ok', 0, 'old']);
  api.link('new');
  await b.users.handleEvent({ eventName: 'wallet.linked', data: { userId: 'user-1' } });
  expect(await a.load()).toBe('new');
  await b.users.handleEvent(SIGN_OUT);
  expect([await a.load(), await b.check()]).toEqual([REFUSED, REFUSED]);
});
