// A defensive wrapper around the app's key-value store, whose client may be slow or have bugs. It
// adds deadlines, one retry, and a check that each value belongs to the key that was read.
import { types } from 'node:util';
import { startStopwatch } from '../../support/stopwatch';
import { type Fields, isFields, isString, parseJson, text } from '../../support/values';
import type { DynamicStore, UsersConfig } from '../options';
import {
  optionalDeadline,
  OPTIONAL_CALL_LIMIT,
  storeError,
  isTimeout,
  type Deadline,
  waitFor,
} from './deadline';

/** The stored format's version. Values of any other are ignored, so new fields must be optional. */
const FORMAT = 1;

/**
 * Tries `write` again if it fails, unless it timed out. Both tries share one time limit, and
 * `timeLeft` gives each call to the store the rest of it. That is never under `OPTIONAL_CALL_LIMIT`, since a
 * blocked event loop may have used the time up.
 */
export function withSecondTry(
  { limit, report }: Deadline,
  write: (timeLeft: () => Deadline) => Promise<void>,
): Promise<void> {
  const elapsed = startStopwatch();
  const timeLeft = () => ({
    limit: Math.max(Math.ceil(limit - elapsed()), OPTIONAL_CALL_LIMIT),
    report,
  });
  return write(timeLeft).catch((error: unknown) => {
    if (isTimeout(error)) throw error;
    return write(timeLeft);
  });
}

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

  /**
   * Reads and decodes the keys, and rejects if any read fails or `decode` throws. A failure within
   * the deadline is retried once, unless it is a timeout. `deadline.report` may be called for both
   * tries.
   */
  async get<T>(
    keys: readonly string[],
    decode: (fields: Fields | undefined, key: string) => T,
    deadline: Deadline,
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
      if (isOver || causes.length === 0 || causes.some((cause) => isTimeout(cause))) {
        return valuesOf(replies);
      }
      deadline.report(storeError('get', causes[0]));
      return send().then(valuesOf);
    });
    try {
      return await waitFor('get', values, deadline);
    } finally {
      isOver = true;
    }
  }

  set(key: string, fields: Fields, ttl: number, deadline: Deadline): Promise<void> {
    const send = async () => {
      const value = JSON.stringify({ format: FORMAT, passportDynamicKey: key, ...fields });
      if ((await this.store.set(key, value, ttl)) === false) throw new Error('it gave false');
    };
    return waitFor('set', send(), deadline);
  }

  delete(key: string): Promise<void> {
    const send = async () => {
      await this.store.delete(key);
    };
    return waitFor('delete', send(), optionalDeadline(this.config));
  }
}

const valuesOf = <T>(replies: PromiseSettledResult<T>[]): T[] =>
  replies.map((reply) => {
    if ('reason' in reply) throw reply.reason;
    return reply.value;
  });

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
  // Releases before 0.3 name no key, and some stores fold the case of keys.
  const named = text(fields.passportDynamicKey) ?? key;
  if (named.toLowerCase() !== key.toLowerCase()) {
    throw new Error('it gave the value of another key');
  }
  return fields.format === FORMAT ? fields : {};
}
