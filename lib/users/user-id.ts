import { mustBe } from '../options/read';
import { isString } from '../support/values';

/** The id becomes one segment of a URL that is requested with the API token. */
export const isUserId = (id: unknown): id is string =>
  isString(id) && /^(?!\.+$)[\w.:@|+=~-]+$/.test(id);

export function checkUserId(id: unknown, name: string): void {
  if (!isUserId(id)) throw mustBe(name, "a user's id at Dynamic", id);
}
