// Validates a user's id, before it goes into a URL or a store key.
import { mustBe } from '../options/read';
import { isString } from '../support/values';

/**
 * The id becomes a path segment in a request that carries the API token, so it must not be able to
 * change the path, as `..` or a slash would.
 */
export const isUserId = (id: unknown): id is string =>
  isString(id) && /^(?!\.+$)[\w.:@|+=~-]+$/.test(id);

export function checkUserId(id: unknown, name: string): void {
  if (!isUserId(id)) throw mustBe(name, "a user's id at Dynamic", id);
}
