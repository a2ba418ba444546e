import type { DynamicApiError } from '../errors';
import type { HttpSettings } from '../http/get-json';
import * as address from '../options/addresses';
import * as read from '../options/read';
import type { DynamicFetch } from '../options/types';
import { debug } from '../support/report';
import { isFields, isFunction, isString } from '../support/values';

/** Each may give a promise, and must throw or reject when it fails. */
export interface DynamicStore {
  get(key: string): unknown;
  set(key: string, value: string, ttlMs: number): unknown;
  delete(key: string): unknown;
}

/** Times are in milliseconds. */
export interface DynamicUsersOptions {
  /** From Dynamic's dashboard, as for the strategy. */
  environmentId: string;
  /** An API token from Dynamic's dashboard, which may read users. Keep it on the server. */
  apiToken: string;
  /** HTTPS, or HTTP on loopback. Default: `https://app.dynamicauth.com/api/v0`. */
  apiBaseUrl?: string | URL | undefined;
  /** How long a lookup serves. `0` asks every time. Default: 5 minutes. */
  cacheMaxAge?: number | undefined;
  /** How much longer it serves while lookups fail. Default: 1 hour. */
  maxStale?: number | undefined;
  /**
   * The deadline of one lookup, of a required read of the store, and of the writes of `revoke`,
   * `handleEvent` and `forget`. Default: 5 s.
   */
  timeout?: number | undefined;
  /** Used in place of the global `fetch`, for proxies and tests. */
  fetch?: DynamicFetch | undefined;
  /** Told of each failed lookup, and each failure of the store. */
  onError?: ((error: DynamicApiError) => unknown) | undefined;
  /** Shares lookups and sign-outs between processes. Each also remembers what it has seen. */
  store?: DynamicStore | undefined;
  /** Has `load` reject when it cannot read the store, as `check` always does. Default: `false`. */
  requireStore?: boolean | undefined;
}

export type Report = (error: DynamicApiError) => void;

export interface UsersConfig extends HttpSettings {
  readonly environmentId: string;
  /** Empty if the app looks nobody up. */
  readonly apiToken: string;
  readonly apiBaseUrl: string;
  readonly cacheMaxAge: number;
  readonly maxStale: number;
  /** Tells the debug log and `onError`. */
  readonly report: Report;
  readonly store?: DynamicStore;
  readonly requireStore?: boolean;
}

export const DEFAULT_AGES = { cacheMaxAge: 5 * 60_000, maxStale: 3_600_000 };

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
  // It would go into URLs, keys and messages.
  if (environmentId.startsWith('dyn_')) {
    throw read.badOption('environmentId', 'is an API token. Give that as apiToken');
  }
  if (given.requireStore && !given.store) {
    throw read.badOption(
      'requireStore',
      'needs a store. For Redis, give store: redisStore(client)',
    );
  }
  return {
    apiBaseUrl: address.DYNAMIC_API,
    ...DEFAULT_AGES,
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
