import { types } from 'node:util';
import { DynamicApiError } from '../../errors';
import { within } from '../../http/deadline';
import { rootCause } from '../../http/failure';
import { onlyFirst } from '../../support/report';
import { type Fields, isFields, isString, parseJson, text } from '../../support/values';
import type { DynamicStore, Report, UsersConfig } from '../options';

/** A value of any other format is a miss. Fields that were added to this one are optional. */
const FORMAT = 1;
export const DEADLINE = 500;
/**
 * The deadline, as one timer after another. A blocked or frozen process so loses one step and not
 * all. Node reads its sockets between steps, so the last lets in a reply that is already waiting.
 */
const STEPS = [100, 100, 100, 100, 99, 1];

/** What is late is never sent again, which would keep an overloaded store overloaded. */
class Late extends Error {}
const late = () => new Late(`no answer in ${DEADLINE} ms`);

const failure = (method: string, cause: unknown) =>
  new DynamicApiError(`store.${method} failed with ${rootCause(cause)}.`, { cause });

/** Gives writes that fail a second try, unless they were only late. */
export const withSecondTry = (write: () => Promise<void>): Promise<void> =>
  write().catch((error: unknown) => {
    if (error instanceof DynamicApiError && error.cause instanceof Late) throw error;
    return write();
  });

/**
 * The app's store, whose client may have bugs. Each call has a deadline, and each value names its
 * key, since a client can give one command the reply to another.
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
   * Gives each key's decoded value, or no list if any key fails, as it does if `decode` throws. A
   * failed read lets a signed-out user in, so one that rejects within the deadline gets a second
   * try. `report` may be told of both, and reads that go together can share one.
   */
  async get<T>(
    keys: readonly string[],
    decode: (fields: Fields | undefined) => T,
    report: Report = onlyFirst(this.config.report),
  ): Promise<T[] | undefined> {
    const send = () => keys.map(async (key) => decode(check(key, await this.store.get(key))));
    let isOver = false;
    const first = send();
    const values = Promise.all(first).catch(async (cause: unknown) => {
      report(failure('get', cause));
      // Another key may only be late.
      await Promise.allSettled(first);
      return isOver ? undefined : Promise.all(send());
    });
    return within(STEPS, values, late).catch((cause: unknown) => {
      isOver = true;
      report(failure('get', cause));
      return undefined;
    });
  }

  set(key: string, fields: Fields, ttl: number): Promise<void> {
    return this.ask('set', async () => {
      const value = JSON.stringify({ format: FORMAT, passportDynamicKey: key, ...fields });
      if ((await this.store.set(key, value, ttl)) === false) throw new Error('it gave false');
    });
  }

  delete(key: string): Promise<unknown> {
    return this.ask('delete', () => Promise.resolve(this.store.delete(key)));
  }

  private async ask<T>(method: string, call: () => Promise<T>): Promise<T> {
    try {
      return await within(STEPS, call(), late);
    } catch (cause) {
      const error = failure(method, cause);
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
