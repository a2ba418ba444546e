// A defensive wrapper around the app's key-value store, whose client may be slow or have bugs. It
// adds a deadline, one retry, and a check that each value belongs to the key that was read.
import { types } from 'node:util';
import { type Fields, isFields, isString, parseJson, text } from '../../support/values';
import type { DynamicStore, Report, UsersConfig } from '../options';
import { isTimeout, storeError, waitFor } from './deadline';

/** The stored format's version. Values of any other are ignored, so new fields must be optional. */
const FORMAT = 1;

/**
 * Each value names its own key, since a client can give one command the reply to another. A call
 * that fails is reported, and rejects with a `DynamicApiError`.
 */
export class CheckedStore {
  constructor(
    private readonly store: DynamicStore,
    private readonly config: UsersConfig,
  ) {}

  keyOf(kind: 'user' | 'forget' | 'revoked', id: string): string {
    return `passport-dynamic:${this.config.environmentId}:${kind}:${id}`;
  }

  /** Reads and decodes the keys, and rejects if any read fails or `decode` throws. */
  get<T>(
    keys: readonly string[],
    decode: (fields: Fields | undefined, key: string) => T,
    report: Report,
  ): Promise<T[]> {
    const read = async (key: string) => decode(check(key, await this.store.get(key)), key);
    return this.withRetry('get', () => Promise.allSettled(keys.map(read)).then(valuesOf), report);
  }

  /** A write that the caller depends on. `fieldsOf` is called anew for each try. */
  set(key: string, fieldsOf: () => Fields, ttl: number, report: Report): Promise<void> {
    return this.withRetry('set', () => this.write(key, fieldsOf, ttl), report);
  }

  /** A write that only fills the cache, and so is not retried. It never rejects. */
  async fill(key: string, fieldsOf: () => Fields, ttl: number): Promise<void> {
    const { timeout, report } = this.config;
    await waitFor('set', this.write(key, fieldsOf, ttl), timeout, report).catch(() => undefined);
  }

  delete(key: string, report: Report): Promise<unknown> {
    const send = async () => await this.store.delete(key);
    return waitFor('delete', send(), this.config.timeout, report);
  }

  private async write(key: string, fieldsOf: () => Fields, ttl: number): Promise<void> {
    const value = JSON.stringify({ format: FORMAT, passportDynamicKey: key, ...fieldsOf() });
    if ((await this.store.set(key, value, ttl)) === false) throw new Error('it gave false');
  }

  /**
   * Tries a failed call once more, within the same deadline. A call that is late, or that the
   * client timed out, is never sent again, as that would keep an overloaded store overloaded.
   */
  private withRetry<T>(method: string, send: () => Promise<T>, report: Report): Promise<T> {
    let isLate = false;
    const tries = send().catch((cause: unknown) => {
      if (isLate || isTimeout(cause)) throw cause;
      report(storeError(method, cause));
      return send();
    });
    return waitFor(method, tries, this.config.timeout, (error) => {
      isLate = true;
      report(error);
    });
  }
}

/** Throws if any read failed. A timeout is thrown first, since it rules a retry out. */
function valuesOf<T>(replies: PromiseSettledResult<T>[]): T[] {
  if (replies.every((reply) => reply.status === 'fulfilled')) return replies.map((it) => it.value);
  const failures = replies.filter((reply) => reply.status === 'rejected');
  throw (failures.find(({ reason }) => isTimeout(reason)) ?? failures[0])?.reason;
}

/**
 * Parses a stored value. Gives `undefined` for a miss, and `{}` for a value that is not of our
 * format. Throws if the value names another key.
 */
function check(key: string, stored: unknown): Fields | undefined {
  // Some clients give bytes, and some parse JSON themselves.
  const given = types.isUint8Array(stored) ? Buffer.from(stored).toString() : stored;
  if (!given) return undefined;
  const fields = isString(given) ? parseJson(given) : given;
  if (!isFields(fields)) return {};
  // The name is optional in format 1, and some stores fold the case of keys.
  const named = text(fields.passportDynamicKey) ?? key;
  if (named !== key && named.toLowerCase() !== key.toLowerCase()) {
    throw new Error('it gave the value of another key');
  }
  return fields.format === FORMAT ? fields : {};
}
