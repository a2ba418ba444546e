// An admin API made without the package's own stand-in, so that a mistake they share cannot hide.
import { DynamicUsers } from 'passport-dynamic';
import { vi } from 'vitest';
import { codeOf, holdReplies, nextTurn, watchWarnings } from './strategy';
import { claims, ENV } from './tokens';

export const API_TOKEN = `dyn_${'Secret0'.repeat(8)}`;

export const KEY = `passport-dynamic:${ENV}:user:user-1`;
export const MARKER_KEY = `passport-dynamic:${ENV}:forget:user-1`;
export const REVOKED_KEY = `passport-dynamic:${ENV}:revoked:session-1`;
export const DELETED_KEY = `passport-dynamic:${ENV}:revoked:user:user-1`;

export const wallet = (address) => ({
  id: `id-${address}`,
  format: 'blockchain',
  address,
  chain: 'eip155',
  wallet_name: 'metamask',
  wallet_provider: 'browserExtension',
});

export const apiUser = (id, changes = {}) => ({
  id,
  projectEnvironmentId: ENV,
  verifiedCredentials: [wallet('old')],
  sessions: [{ id: 'session-1', revokedAt: null }],
  ...changes,
});

/** Later than any spec's clock, so that no token is too old for the deny list. */
export const EPOCH = 3e9;

/** The claims of a token that was issued `second` seconds after `EPOCH`, with these hashes. */
export const issued = (second, hash = 'a', changes = {}) =>
  claims({
    iat: second === undefined ? undefined : EPOCH + second,
    exp: 8e9,
    verifiedCredentialsHashes: { blockchain: hash },
    ...changes,
  });

/** The user's addresses, or the code with which the promise rejects. */
export const walletsOf = (promise) =>
  promise.then(
    (user) => user.wallets.map(({ address }) => address).join(),
    (error) => error.code ?? Promise.reject(error),
  );

/** A store whose answers take a turn of the microtask queue, and whose entries expire. */
export function mapStore() {
  const entries = new Map();
  return {
    entries,
    get: vi.fn(async (key) => {
      const entry = entries.get(key);
      return entry?.until > Date.now() ? entry.value : undefined;
    }),
    set: vi.fn(async (key, value, ttl) =>
      entries.set(key, { value, ttl, until: Date.now() + ttl }),
    ),
    delete: vi.fn(async (key) => entries.delete(key)),
  };
}

/** A store that gives each value back as `convert` makes it, and null for a missing key. */
export function convertingStore(convert) {
  const map = new Map();
  const get = (key) => (map.has(key) ? convert(map.get(key)) : null);
  return { get, set: map.set.bind(map), delete: map.delete.bind(map) };
}

export const down = () => Promise.reject(new Error('down'));
export const never = () => new Promise(() => {});

/** Has `fault` answer for the keys that hold `part`, in a method of `mapStore`. */
export function spoil(method, part, fault) {
  const works = method.getMockImplementation();
  method.mockImplementation((key, ...rest) => (key.includes(part) ? fault : works)(key, ...rest));
}

/** Has each call of a method of `mapStore` first wait for `delay()`, which may reject. */
export function holdUp(method, delay) {
  const works = method.getMockImplementation();
  method.mockImplementation((...args) => delay().then(() => works(...args)));
}

export const timesAsked = (store, key) =>
  store.get.mock.calls.filter(([asked]) => asked === key).length;

/** An API in memory that a spec can change, fail and hold back. */
export function fakeApi() {
  const api = {
    changes: {},
    failWith: undefined,
    gate: undefined,
    fetch: vi.fn(async (url) => {
      const user = apiUser(decodeURIComponent(url.split('/').at(-1)), api.changes);
      const { failWith } = api;
      await api.gate;
      return Response.json(failWith ? { error: 'no' } : { user }, failWith);
    }),
    lookups: () => api.fetch.mock.calls.length,
    link: (address) => Object.assign(api.changes, { verifiedCredentials: [wallet(address)] }),
    revoke: (id) => Object.assign(api.changes, { sessions: [{ id, revokedAt: '2030-01-01' }] }),
    hold: () => holdReplies(api),
  };
  return api;
}

export const usersWith = (options) =>
  new DynamicUsers({ environmentId: ENV, apiToken: API_TOKEN, ...options });

/** Two processes that share an API and a store. */
export function fleet(store = mapStore(), options = {}) {
  const api = fakeApi();
  return { api, store, a: withApi({ store }, api), b: withApi({ store, ...options }, api) };
}

export function withApi(options = {}, api = fakeApi()) {
  const onError = vi.fn();
  const users = usersWith({ fetch: api.fetch, onError, ...options });
  const load = (sent = issued(100)) => walletsOf(users.load(sent));
  const check = (sent = issued(100)) => codeOf(users.check(sent));

  /** Starts a load whose reply, made now, is kept back until `finish` is called. */
  async function begin(sent = issued(100)) {
    const release = api.hold();
    const result = load(sent);
    await nextTurn();
    api.gate = undefined;
    return () => release().then(() => result);
  }
  return { api, users, onError, load, check, begin, warnings: watchWarnings() };
}

/** The messages that an instance of `withApi` has given to `onError`. */
export const heardBy = ({ onError }) => onError.mock.calls.map(([{ message }]) => message);
