// One hiccup passes, and nothing that is merely late is sent again.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { TimeoutError } from '@redis/client';
import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { after, codeOf, errorOf, freezeTimeouts, nextTurn, sleep } from '../../helpers/strategy';
import {
  fleet,
  heardBy,
  KEY,
  mapStore,
  MARKER_KEY,
  never,
  REVOKED_KEY,
  timesAsked,
} from '../../helpers/users';

const [REFUSED, UNKNOWN] = ['user_refused', 'user_unavailable'];
const TIMEOUT = 500;
const reset = () => Promise.reject(new Error('reset'));
const TIMEOUTS = [
  ["ioredis's commandTimeout", new Error('Command timed out')],
  ["node-redis's, which has no message", new TimeoutError()],
  ["an AbortSignal's", new DOMException('', 'TimeoutError')],
  ["a socket's, as a cause", new Error('fetch failed', { cause: { code: 'ETIMEDOUT' } })],
  ['bare text', 'Timeout'],
];

/** The user was forgotten at A, and B still holds their answer. */
async function signedOut() {
  const setup = fleet(mapStore(), { timeout: TIMEOUT });
  const { api, store, a, b } = setup;
  await b.load();
  api.revoke('session-1');
  await a.users.forget('user-1');
  store.get.mockClear();
  store.set.mockClear();
  return { ...setup, get: store.get.getMockImplementation() };
}

describe('a read', () => {
  beforeEach(freezeTimeouts);

  it.each([
    ['rejects', reset, 1],
    ['rejects for both keys', reset, 2],
    ['throws', () => JSON.parse('reset'), 1],
    ["gives another key's value", () => ({ passportDynamicKey: 'other' }), 1],
  ])('that %s once is tried again with no wait, and reported once', async (_, fault, times) => {
    const { store, b } = await signedOut();
    for (let i = 0; i < times; i++) store.get.mockImplementationOnce(fault);
    expect([await b.load(), heardBy(b).length, vi.getTimerCount()]).toEqual([REFUSED, 1, 0]);
  });

  it.each([
    ['rejects', reset, 0],
    ['is silent', never, 500],
  ])('whose second try %s is not tried a third time', async (_, second, wait) => {
    const { store, b } = await signedOut();
    store.get
      .mockImplementation(second)
      .mockImplementationOnce(reset)
      .mockImplementationOnce(reset);
    expect([await after(wait, b.load()), heardBy(b)]).toEqual([
      UNKNOWN,
      ['store.get failed with "reset".'],
    ]);
    await vi.runAllTimersAsync();
    expect(timesAsked(store, KEY)).toBe(2);
  });

  it('has one deadline for both tries', async () => {
    const { store, b } = await signedOut();
    store.get.mockImplementation(() => sleep(300).then(reset));
    const load = vi.fn();
    void b.load().then(load);
    await after(499);
    expect(load).not.toHaveBeenCalled();
    await after(1);
    expect([load.mock.calls, heardBy(b).length]).toEqual([[[UNKNOWN]], 1]);
  });

  it.each([
    ['is silent', never, never],
    ['rejects after its deadline', ...Array(2).fill(() => sleep(501).then(reset))],
    ['has one key that rejects, and one that is silent', reset, never],
    ['has one key that rejects, and one that is late', reset, () => sleep(501)],
  ])('that %s is not sent again', async (_, ofEntry, ofMarker) => {
    const { store, b } = await signedOut();
    store.get.mockImplementation((key) => (key === KEY ? ofEntry() : ofMarker()));
    expect(await after(500, b.load())).toBe(UNKNOWN);
    await vi.runAllTimersAsync();
    const asked = [KEY, MARKER_KEY].map((key) => timesAsked(store, key));
    expect([asked, heardBy(b).length]).toEqual([[1, 1], 1]);
  });

  it.each(TIMEOUTS)('that its client times out is not sent again: %s', async (_, error) => {
    const { store, b } = await signedOut();
    store.get.mockRejectedValue(error).mockImplementationOnce(reset);
    expect(await b.load()).toBe(UNKNOWN);
    const asked = [KEY, MARKER_KEY, REVOKED_KEY].map((key) => timesAsked(store, key));
    expect([asked, heardBy(b).length]).toEqual([[1, 1, 1], 1]);
  });

  it('whose error is its own cause is tried again', async () => {
    const { store, b } = await signedOut();
    const error = new Error('reset');
    store.get.mockRejectedValueOnce(Object.assign(error, { cause: error }));
    expect(await b.load()).toBe(REFUSED);
  });
});

describe('a forget', () => {
  beforeEach(freezeTimeouts);
  const markersIn = (store) =>
    store.set.mock.calls.filter(([key]) => key === MARKER_KEY).map(([, value]) => value);

  it.each([
    ['the marker', reset],
    ['the marker, with false,', () => false],
  ])('that fails to set %s is tried again, with a new marker', async (_, fault) => {
    const { api, store, a, b } = fleet();
    await b.load();
    api.link('new');
    store.set.mockImplementationOnce(fault);
    await a.users.forget('user-1');
    expect([new Set(markersIn(store)).size, heardBy(a).length]).toEqual([2, 1]);
    expect([await b.load(), await a.load(), api.lookups()]).toEqual(['new', 'new', 2]);
  });

  it('that fails twice deletes the answer, and rejects', async () => {
    const { store, a } = fleet();
    await a.load();
    store.set.mockImplementation(reset);
    expect(await codeOf(a.users.forget('user-1'))).toBe('user_unavailable');
    expect([markersIn(store).length, store.delete.mock.calls]).toEqual([2, [[KEY]]]);
  });

  it('rejects only once the answer is deleted, since a host may then freeze it', async () => {
    const { store, a } = fleet();
    await a.load();
    store.set.mockImplementation(reset);
    store.delete.mockImplementation((key) => sleep(100).then(() => store.entries.delete(key)));
    const wasLeft = a.users.forget('user-1').catch(() => store.entries.has(KEY));
    expect(await after(100, wasLeft)).toBe(false);
  });

  it.each(TIMEOUTS)('that its client times out is not sent again: %s', async (_, error) => {
    const { store, a } = fleet();
    store.set.mockRejectedValue(error);
    expect(await codeOf(a.users.forget('user-1'))).toBe('user_unavailable');
    expect(markersIn(store)).toHaveLength(1);
  });

  it.each([
    ['is silent', never],
    ['rejects after its deadline', () => sleep(5001).then(reset)],
  ])('whose write %s is not sent again', async (_, fault) => {
    const { store, a } = fleet();
    store.set.mockImplementation(fault);
    const { message } = await after(5000, errorOf(a.users.forget('user-1')));
    await vi.runAllTimersAsync();
    expect([message, markersIn(store).length]).toEqual([expect.stringContaining('no answer'), 1]);
  });

  it("stands if its first marker lands after all, even behind another's", async () => {
    const { api, store, a, b } = fleet();
    store.set.mockImplementationOnce(reset);
    await a.users.forget('user-1');
    const [first] = store.set.mock.calls;
    await a.load();
    api.revoke('session-1');
    await b.users.forget('user-1');
    await store.set(...first);
    expect([await a.load(), await b.load()]).toEqual([REFUSED, REFUSED]);
  });
});

describe('while the event loop is blocked', () => {
  const block = (time) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, time);

  /** `send()` has a byte wait at a real socket, and `arrival` resolves once the process reads it. */
  async function wire() {
    const server = createServer().listen(0, '127.0.0.1');
    await once(server, 'listening');
    const near = connect(server.address().port, '127.0.0.1');
    const [[far]] = await Promise.all([once(server, 'connection'), once(near, 'connect')]);
    onTestFinished(() => void (near.destroy(), far.destroy(), server.close()));
    return { send: () => far.write('.'), arrival: once(near, 'data') };
  }

  it.each([0, 300, 450])('from %i ms into a read, its reply is not lost', async (delay) => {
    const [{ store, get, b }, { send, arrival }] = [await signedOut(), await wire()];
    store.get.mockImplementation((key) => arrival.then(() => get(key)));
    const outcome = b.load();
    if (delay) await sleep(delay);
    // From here, Node runs the timers that are due before it looks at its sockets.
    await nextTurn();
    send();
    block(600);
    expect([await outcome, heardBy(b)]).toEqual([REFUSED, []]);
  });

  it('a read that could be sent only afterwards still has time', async () => {
    const { store, get, b } = await signedOut();
    const sent = nextTurn().then(() => block(600));
    store.get.mockImplementation((key) => sent.then(() => sleep(50)).then(() => get(key)));
    expect([await b.load(), heardBy(b)]).toEqual([REFUSED, []]);
  });

  it("a forget's reply is not lost", async () => {
    const [{ store, b: a }, { send, arrival }] = [await signedOut(), await wire()];
    store.set.mockImplementationOnce(() => arrival);
    const outcome = codeOf(a.users.forget('user-1'));
    await nextTurn();
    send();
    block(600);
    expect([await outcome, heardBy(a)]).toEqual(['ok', []]);
  });
});
