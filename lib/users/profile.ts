import { FetchFailure } from '../http/failure';
import { type Fields, isFields, isList, isString, text, texts } from '../support/values';

/** All that is kept of the API's user. */
export interface Profile {
  readonly verifiedCredentials: Fields[];
  readonly lists: string[] | undefined;
  readonly email: string | undefined;
  readonly username: string | undefined;
  readonly alias: string | undefined;
  readonly firstName: string | undefined;
  readonly lastName: string | undefined;
  readonly revokedSessions: string[];
}

/** Reads a profile from a store or a reply. Without its two lists it is none, not an empty one. */
export function toProfile(fields: unknown): Profile | undefined {
  if (!isFields(fields)) return undefined;
  const { verifiedCredentials, revokedSessions } = fields;
  if (!isList(verifiedCredentials) || !isList(revokedSessions)) return undefined;
  return {
    verifiedCredentials: verifiedCredentials.filter(isFields),
    lists: texts(fields.lists),
    email: text(fields.email),
    username: text(fields.username),
    alias: text(fields.alias),
    firstName: text(fields.firstName),
    lastName: text(fields.lastName),
    revokedSessions: revokedSessions.filter(isString),
  };
}

export function profileFromReply(reply: unknown, userId: string, environmentId: string): Profile {
  const user = isFields(reply) && reply.user;
  if (!isFields(user)) throw new FetchFailure('its reply has no user');
  if (user.id !== userId || (user.projectEnvironmentId ?? environmentId) !== environmentId) {
    throw new FetchFailure('its reply is for another user');
  }
  const sessions = user.sessions ?? [];
  if (!isList(sessions)) throw new FetchFailure('its reply has sessions that are not a list');
  const revoked = sessions.filter(isFields).filter((session) => session.revokedAt);
  const profile = toProfile({ ...user, revokedSessions: revoked.map((session) => session.id) });
  if (!profile) throw new FetchFailure('its reply has no verifiedCredentials');
  return profile;
}
