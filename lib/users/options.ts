// The options of `DynamicUsers`: their public types, and their parsing into a complete config.
import type { DynamicApiError } from '../errors';
import type { HttpSettings } from '../http/get-json';
import * as address from '../options/addresses';
import * as read from '../options/read';
import type { DynamicFetch } from '../options/types';
import { debug } from '../support/report';
import { isFields, isFunction, isString } from '../support/values';

/**
 * A key-value store that your processes share, such as the one that `redisStore` makes. Each method
 * may return a promise, and must throw or reject when it fails.
 */
export interface DynamicStore {
  get(key: string): unknown;
  set(key: string, value: string, ttlMs: number): unknown;
  delete(key: string): unknown;
}

/** The options of `DynamicUsers`. Times are in milliseconds. */
export interface DynamicUsersOptions {
  /** The id of your environment, from Dynamic's dashboard. Give the strategy the same one. */
  environmentId: string;
  /**
   * An API token from Dynamic's dashboard, which may read users. Keep it on the server. With
   * `false`, Dynamic's API is never called, and every method but `load` still works.
   */
  apiToken: string | false;
  /**
   * The admin API's URL: HTTPS, or HTTP on loopback. Default: `https://app.dynamicauth.com/api/v0`.
   */
  apiBaseUrl?: string | URL | undefined;
  /** How long a looked-up user is cached. `0` asks Dynamic every time. Default: 5 minutes. */
  cacheMaxAge?: number | undefined;
  /** How much longer a cached user is served while lookups fail. Default: 1 hour. */
  maxStale?: number | undefined;
  /** The deadline of one lookup, and of each call to the store. Default: 5 s. */
  timeout?: number | undefined;
  /** Used in place of the global `fetch`, for proxies and tests. */
  fetch?: DynamicFetch | undefined;
  /** Called for each failed lookup, and each failure of the store, so that you can log it. */
  onError?: ((error: DynamicApiError) => unknown) | undefined;
  /** Keeps sign-outs, which need it, and shares them and cached users between processes. */
  store?: DynamicStore | undefined;
  /**
   * With `false`, `load` goes on when it cannot read the store, and so may let a signed-out user
   * in. `check` never does. Default: `true`, if there is a store.
   */
  requireStore?: boolean | undefined;
}

export type Report = (error: DynamicApiError) => void;

export interface UsersConfig extends HttpSettings {
  readonly environmentId: string;
  /** Empty if the app gave `apiToken: false`. */
  readonly apiToken: string;
  readonly apiBaseUrl: string;
  readonly cacheMaxAge: number;
  readonly maxStale: number;
  /** Passes an error to the debug log and to the app's `onError`. */
  readonly report: Report;
  readonly store?: DynamicStore;
  readonly requireStore: boolean;
}

export const needsStore = (name: string): TypeError =>
  read.badOption(
    name,
    'needs a store, which keeps sign-outs through a restart. Give DynamicUsers ' +
      'store: redisStore(client), or store: new Map() for a trial',
  );

const apiToken: read.Reader<string> = (value, name) => {
  if (value === false) return '';
  const wanted = "an API token from Dynamic's dashboard (dyn_...)";
  const token = isString(value) ? read.unwrap(read.unwrap(value).replace(/^bearer\b/i, '')) : value;
  read.requireSet(token, name, wanted);
  if (isString(token) && /^[\w-]+$/.test(token)) return token;
  // The value is a secret, so it is not shown.
  throw read.badOption(name, `must be ${wanted}`);
};

const apiBaseUrl: read.Reader<string> = (value, name) => {
  const url = address.secureUrl(value, name);
  if (/[?#]/.test(url)) throw read.badOption(name, 'must have no query or fragment');
  return url.replace(/\/+$/, '');
};

const store: read.Reader<DynamicStore> = (value, name) => {
  if (isFields(value) && ['get', 'set', 'delete'].every((method) => isFunction(value[method]))) {
    // Nothing more can be known of the methods before they are called.
    return value as unknown as DynamicStore;
  }
  // The value is not shown, as a connection string may hold a password.
  const wanted = 'an object with get, set and delete methods';
  throw read.badOption(name, `must be ${wanted}. For Redis, give redisStore(client)`);
};

const OPTIONS = {
  environmentId: address.environmentId,
  apiToken,
  apiBaseUrl,
  cacheMaxAge: read.milliseconds(0),
  maxStale: read.milliseconds(0),
  timeout: read.timeout,
  fetch: read.callback<HttpSettings['fetch']>,
  onError: read.hook,
  store,
  requireStore: read.flag,
};

export function readUsersConfig(options: unknown): UsersConfig {
  const given = read.readAll(OPTIONS, options, 'the options, with an environmentId and apiToken,');
  const environmentId = address.environmentId(given.environmentId, 'environmentId');
  // An API token in this option would leak into URLs, store keys and error messages.
  if (environmentId.startsWith('dyn_')) {
    throw read.badOption('environmentId', 'is an API token. Give that as apiToken');
  }
  if (given.requireStore && !given.store) throw needsStore('requireStore');
  if (given.apiToken === '' && !given.store) throw needsStore('apiToken: false');
  return {
    apiBaseUrl: address.DYNAMIC_API,
    cacheMaxAge: 5 * 60_000,
    maxStale: 3_600_000,
    requireStore: true,
    timeout: 5_000,
    fetch: undefined,
    fetchOption: 'fetch',
    ...given,
    environmentId,
    apiToken: given.apiToken ?? apiToken(undefined, 'apiToken'),
    report(error) {
      debug('%s', error.message);
      given.onError?.(error);
    },
  };
}
