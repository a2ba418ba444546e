import { type Fields, isFields, isList, text, texts } from '../../support/values';
import { heapSize } from '../../token/heap-size';

/** All that is kept of the API's user. */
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

/** Reads a profile from a store or a reply, as JSON. Without credentials it is none, not empty. */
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
    // The user writes it, and could nest it so deep that their lookups fail and hold others back.
    metadata: isFields(metadata) && heapSize(metadata) < Infinity ? metadata : undefined,
  } satisfies Profile);
}

/** Gives a new copy of what `toProfile` wrote, which so needs no check. */
export const parseProfile = (json: string) => JSON.parse(json) as Profile;
