// A user's profile: the fields of the admin API's user that are cached, and their form as JSON.
import { type Fields, isFields, isList, text, texts } from '../../support/values';
import { heapSize } from '../../token/heap-size';

export interface Profile {
  readonly verifiedCredentials: Fields[];
  readonly lists?: string[] | undefined;
  readonly email?: string | undefined;
  readonly username?: string | undefined;
  readonly alias?: string | undefined;
  readonly firstName?: string | undefined;
  readonly lastName?: string | undefined;
  readonly metadata?: Fields | undefined;
}

/**
 * Makes a profile's JSON from the API's reply, or from a stored value. Without a list of
 * credentials it gives `undefined`, since the wallets are then unknown, and not empty.
 */
export function toProfile(fields: unknown): string | undefined {
  if (!isFields(fields) || !isList(fields.verifiedCredentials)) return undefined;
  const { metadata } = fields;
  return JSON.stringify({
    verifiedCredentials: fields.verifiedCredentials.filter(isFields),
    lists: texts(fields.lists),
    email: text(fields.email),
    username: text(fields.username),
    alias: text(fields.alias),
    firstName: text(fields.firstName),
    lastName: text(fields.lastName),
    // A user can write their metadata, and could nest it so deep that their lookups throw, which
    // would count toward the circuit breaker. `heapSize` is infinite for such a value.
    metadata: isFields(metadata) && heapSize(metadata) < Infinity ? metadata : undefined,
  } satisfies Profile);
}

/** Gives a new copy of a profile. The JSON comes from `toProfile`, so it needs no check. */
export const parseProfile = (json: string) => JSON.parse(json) as Profile;
