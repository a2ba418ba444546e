import { types } from 'node:util';
import { type Fields, isFields, isString, parseJson, text } from '../../support/values';
import type { DynamicStore, UsersConfig } from '../options';
import { briefly, failure, isLate, type Patience, waitFor } from './patience';

/** Nothing is read from a value of any other format. Fields that were added to it are optional. */
const FORMAT = 1;

/** Gives writes that fail a second try, unless they were only late. */
export const withSecondTry = (write: () => Promise<void>): Promise<void> =>
  write().catch((error: unknown) => {
    if (isLate(error)) throw error;
    return write();
  });

/**
 * The app's store, whose client may have bugs. Each call has a deadline, and each value names its
 * key, since a client can give one command the reply to another. A call that fails is reported, and
 * rejects with a `DynamicApiError`.
 */
export class CheckedStore {
  constructor(
    private readonly store: DynamicStore,
    private readonly config: UsersConfig,
  ) {}

  keyOf(kind: 'user' | 'forget' | 'revoked', id: string): string {
    return `passport-dynamic:${this.config.environmentId}:${kind}:${id}`;
  }

  /**
   * Gives each key's decoded value, and fails if any key does, or if `decode` throws. A read that
   * rejects within the deadline gets a second try, and `report` may be told of both.
   */
  async get<T>(
    keys: readonly string[],
    decode: (fields: Fields | undefined, key: string) => T,
    patience: Patience,
  ): Promise<T[]> {
    const send = () =>
      Promise.allSettled(
        keys.map(async (key) => decode(check(key, await this.store.get(key)), key)),
      );
    let isOver = false;
    const values = send().then((replies) => {
      const causes = replies.flatMap((reply): unknown[] =>
        'reason' in reply ? [reply.reason] : [],
      );
      if (isOver || causes.length === 0 || causes.some((cause) => isLate(cause))) {
        return valuesOf(replies);
      }
      patience.report(failure('get', causes[0]));
      return send().then(valuesOf);
    });
    try {
      return await waitFor('get', values, patience);
    } finally {
      isOver = true;
    }
  }

  set(key: string, fields: Fields, ttl: number): Promise<void> {
    return this.ask('set', async () => {
      const value = JSON.stringify({ format: FORMAT, passportDynamicKey: key, ...fields });
      if ((await this.store.set(key, value, ttl)) === false) throw new Error('it gave false');
    });
  }

  delete(key: string): Promise<void> {
    return this.ask('delete', async () => {
      await this.store.delete(key);
    });
  }

  private ask(method: string, call: () => Promise<void>): Promise<void> {
    return waitFor(method, call(), briefly(this.config));
  }
}

const valuesOf = <T>(replies: PromiseSettledResult<T>[]): T[] =>
  replies.map((reply) => {
    if ('reason' in reply) throw reply.reason;
    return reply.value;
  });

/** Gives `undefined` for a miss, and no fields for a value that is not of our format. */
function check(key: string, stored: unknown): Fields | undefined {
  // Some clients give bytes, and some parse JSON themselves.
  const given = types.isUint8Array(stored) ? Buffer.from(stored).toString() : stored;
  if (!given) return undefined;
  const fields = isString(given) ? parseJson(given) : given;
  if (!isFields(fields)) return {};
  // Releases before 0.3 name no key, and some stores fold the case of keys.
  const named = text(fields.passportDynamicKey) ?? key;
  if (named.toLowerCase() !== key.toLowerCase()) {
    throw new Error('it gave the value of another key');
  }
  return fields.format === FORMAT ? fields : {};
}
