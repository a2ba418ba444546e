// The client for Dynamic's admin API. A lookup is one GET of one user.
import { describeFailure, FetchFailure } from '../../http/failure';
import { getJson } from '../../http/get-json';
import { debug } from '../../support/report';
import { isFields, isList, isString, parseJson } from '../../support/values';
import { toProfile } from '../cache/profile';
import type { UsersConfig } from '../options';

/**
 * Whether a 404's body means that there is no such user. Any other body, such as an HTML page,
 * comes from a proxy or a wrong `apiBaseUrl`.
 */
const isMissing = (body: string) =>
  /^(not found)?$/i.test(body.trim()) || parseJson(body) !== undefined;

/** Asks the admin API for a user's profile and sessions. `undefined` if there is no such user. */
export async function getUser(userId: string, config: UsersConfig) {
  const { apiBaseUrl, environmentId, apiToken } = config;
  const reply = await getJson({
    ...config,
    uri: `${apiBaseUrl}/environments/${environmentId}/users/${encodeURIComponent(userId)}`,
    headers: { Authorization: `Bearer ${apiToken}` },
    // The reply lists every session that the user has had, so it can be large.
    maxMebibytes: 8,
    isMissing,
  });
  debug('looked up a user at %s', apiBaseUrl);
  if (reply === undefined) return undefined;

  const user = isFields(reply) && reply.user;
  if (!isFields(user)) throw new FetchFailure('its reply has no user');
  if (user.id !== userId || (user.projectEnvironmentId ?? environmentId) !== environmentId) {
    throw new FetchFailure('its reply is for another user');
  }
  if (user.deletedAt) return undefined;
  const [profile, listed] = [toProfile(user), user.sessions ?? []];
  if (!isList(listed)) throw new FetchFailure('its reply has sessions that are not a list');
  if (!profile) throw new FetchFailure('its reply has no verifiedCredentials');
  const sessions = listed.filter(isFields);
  const revoked = sessions.filter(({ revokedAt }) => revokedAt).map(({ id }) => id);
  return { profile, sessions: sessions.map(({ id }) => id), revoked: revoked.filter(isString) };
}

/**
 * Says why a lookup failed. It gives a message and not the error itself, because an app's own
 * `fetch` may put the request's headers, and so the API token, in its errors.
 */
export function explain(cause: unknown, config: UsersConfig): string {
  const reason = describeFailure(cause, config, config.apiToken);
  const message = `Cannot look up the user at ${config.apiBaseUrl}: ${reason}.`;
  const status = cause instanceof FetchFailure && cause.status;
  if (status === 404) return `${message} The reply is not JSON, so check apiBaseUrl.`;
  if (status !== 401 && status !== 403) return message;
  return `${message} Check that apiToken is of this environment, and may read users.`;
}
