// What the store says is checked, whatever its client.
import { beforeEach, describe, expect, it } from 'vitest';
import { freezeClock } from '../../helpers/strategy';
import { fleet, heardBy, issued, KEY, mapStore, MARKER_KEY } from '../../helpers/users';

const OTHER = issued(100, 'a', { sub: 'user-2' });
const MISNAMED = 'store.get failed with "it gave the value of another key".';

beforeEach(freezeClock);

describe('a value names its key', () => {
  it('in an answer and a marker', async () => {
    const { store, a } = fleet();
    await a.load();
    await a.users.forget('user-1');
    const names = store.set.mock.calls.map(([, value]) => JSON.parse(value).passportDynamicKey);
    expect(names).toEqual([KEY, MARKER_KEY]);
  });

  it.each([
    ['text', (value) => value],
    ['bytes', (value) => Buffer.from(value)],
    ['parsed JSON', (value) => JSON.parse(value)],
  ])("so another user's entry, as %s, gives nobody their wallets", async (_, form) => {
    const { api, store, a, b } = fleet();
    api.link('theirs');
    await a.load(OTHER);
    const theirs = form(store.entries.get(KEY.replace('user-1', 'user-2')).value);
    store.get.mockImplementation(async (key) => (key === KEY ? theirs : null));
    expect(await b.load()).toBe('user_unavailable');
    expect(new Set(heardBy(b))).toEqual(new Set([MISNAMED]));
  });

  it.each([
    ["another user's marker", MARKER_KEY, MARKER_KEY.replace('user-1', 'user-2')],
    ["another user's entry", KEY, KEY.replace('user-1', 'user-2')],
    ["the user's own entry for their marker", MARKER_KEY, KEY],
  ])('so %s is a failed read, of which nothing is used', async (_, asked, given) => {
    const { api, store, a, b } = fleet(mapStore(), { requireStore: false });
    api.revoke('session-1');
    await a.users.forget('user-2');
    await a.load(OTHER);
    api.changes = {};
    await b.load();
    store.get.mockImplementation(
      async (key) => store.entries.get(key === asked ? given : key)?.value,
    );
    expect([await b.load(), api.lookups(), heardBy(b)]).toEqual(['old', 2, [MISNAMED]]);
  });

  it('in any letter case, since a store may fold its keys', async () => {
    const { get, set, delete: remove } = mapStore();
    const [store, upper] = [{}, issued(100, 'a', { sub: 'USER-1' })];
    for (const [name, method] of Object.entries({ get, set, delete: remove })) {
      store[name] = (key, ...rest) => method(key.toLowerCase(), ...rest);
    }
    const { api, a, b } = fleet(store);
    await a.load(upper);
    api.link('new');
    expect(await b.load()).toBe('old');
    await a.users.forget('USER-1');
    expect([await b.load(), heardBy(a), heardBy(b)]).toEqual(['new', [], []]);
  });
});
