import { types } from 'node:util';
import { DynamicApiError } from '../../errors';
import { within } from '../../http/deadline';
import { rootCause } from '../../http/failure';
import { type Fields, isFields, isString, parseJson, text } from '../../support/values';
import type { DynamicStore, UsersConfig } from '../options';

/** A value of any other format is a miss. Fields that were added to this one are optional. */
const FORMAT = 1;
export const DEADLINE = 500;

/**
 * The app's store, whose client may have bugs. Each call has a deadline, and each value names its
 * key, since a client can give one command the reply to another.
 */
export class CheckedStore {
  constructor(
    private readonly store: DynamicStore,
    private readonly config: UsersConfig,
  ) {}

  keyOf(kind: 'user' | 'forget', id: string): string {
    return `passport-dynamic:${this.config.environmentId}:${kind}:${id}`;
  }

  /** Each key's value, or `undefined` in its place for a miss. If one fails, all do. */
  get(keys: readonly string[]): Promise<(Fields | undefined)[]> {
    const get = async (key: string) => check(key, await this.store.get(key));
    return this.ask('get', () => Promise.all(keys.map(get)));
  }

  set(key: string, fields: Fields, ttl: number): Promise<void> {
    const value = JSON.stringify({ format: FORMAT, passportDynamicKey: key, ...fields });
    return this.ask('set', async () => {
      if ((await this.store.set(key, value, ttl)) === false) throw new Error('it gave false');
    });
  }

  delete(key: string): Promise<unknown> {
    return this.ask('delete', () => Promise.resolve(this.store.delete(key)));
  }

  private async ask<T>(method: string, call: () => Promise<T>): Promise<T> {
    try {
      return await within(DEADLINE, call(), () => new Error(`no answer in ${DEADLINE} ms`));
    } catch (cause) {
      const message = `store.${method} failed with ${rootCause(cause)}.`;
      const error = new DynamicApiError(message, { cause });
      this.config.report(error);
      throw error;
    }
  }
}

/** Some clients give bytes, and some parse JSON themselves. */
function check(key: string, stored: unknown): Fields | undefined {
  const given = types.isUint8Array(stored) ? Buffer.from(stored).toString() : stored;
  const fields = isString(given) ? parseJson(given) : given;
  if (!isFields(fields)) return undefined;
  // Releases before 0.3 name no key, and some stores fold the case of keys.
  const named = text(fields.passportDynamicKey) ?? key;
  if (named.toLowerCase() !== key.toLowerCase()) {
    throw new Error('it gave the value of another key');
  }
  return fields.format === FORMAT ? fields : undefined;
}
