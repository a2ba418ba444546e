import { createHash, randomBytes } from 'node:crypto';
import { mustBe } from '../options/read';
import { type Fields, isFields, isList, isString } from '../support/values';
import type { DefaultsOf } from './claims';

function checkId(id: unknown, name: string): asserts id is string {
  if (!isString(id) || id === '') throw mustBe(name, 'text', id);
}

type Reply = [status: number, json?: object];

/** Stands in for the admin API's routes that give a user, and that revoke their sessions. */
export function createApi(environmentId: string, defaultsOf: DefaultsOf) {
  const apiToken = `dyn_${randomBytes(28).toString('hex')}`;
  const prefix = `/api/v0/environments/${environmentId}/users/`;
  const createdAt = new Date().toISOString();
  const users = new Map<unknown, Fields | null>();
  const sessionsOf = new Map<unknown, Set<string>>();
  const revokedAt = new Map<string, string>();

  function answer(method: unknown, path: string, authorization: unknown): Reply {
    if (authorization !== `Bearer ${apiToken}`) return [401, { error: 'Unauthorized' }];
    if (!path.startsWith(prefix)) return [403, { error: 'Forbidden' }];
    const [segment = '', ...rest] = path.slice(prefix.length).split('/');
    const id = new URLSearchParams(`id=${segment}`).get('id');
    const [fields, defaults] = [users.get(id), defaultsOf(id)];
    const sids = [defaults.session.sid, ...(sessionsOf.get(id) ?? [])];
    if (method === 'POST' && rest.join('/') === 'sessions/revoke') {
      sids.forEach(revokeSession);
      defaults.signInAgain();
      return [204];
    }
    if (fields === null || method !== 'GET' || rest.length > 0)
      return [404, { error: 'Not Found' }];
    const device = { createdAt, ipAddress: '127.0.0.1', userAgent: 'test' };
    const sessions = [...new Set([...sids, ...revokedAt.keys()])].map((sid) => ({
      id: sid,
      ...device,
      revokedAt: revokedAt.get(sid) ?? null,
    }));
    const user = { id, projectEnvironmentId: environmentId, sessions, ...defaults.apiUser };
    return [200, { user: { ...user, ...fields } }];
  }

  function setUser(id: unknown, fields: unknown): void {
    checkId(id, "setUser's id");
    if (fields !== null && !isFields(fields)) throw mustBe('fields', 'an object or null', fields);
    users.set(id, fields && { ...users.get(id), ...structuredClone(fields) });
  }

  function addSession({ sub, sid }: Fields): void {
    if (!isString(sid) || sid === '') return;
    sessionsOf.set(sub, (sessionsOf.get(sub) ?? new Set<string>()).add(sid));
  }

  function revokeSession(sid: unknown): void {
    checkId(sid, "revokeSession's sid");
    revokedAt.set(sid, new Date().toISOString());
  }

  /** As at Dynamic, tokens that are issued after a change of credentials show it. */
  function changedCredentials(id: unknown) {
    const credentials = users.get(id)?.verifiedCredentials;
    if (!isList(credentials)) return undefined;
    const hash = createHash('sha256').update(JSON.stringify(credentials)).digest('hex');
    return { credentials, hash: hash.slice(0, 32) };
  }

  return { apiToken, answer, setUser, addSession, revokeSession, changedCredentials };
}
