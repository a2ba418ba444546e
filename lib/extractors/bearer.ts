import { DynamicAuthError } from '../errors';
import { header } from '../support/headers';
import { type Fields, isUnset } from '../support/values';

export const JOINED_HEADERS =
  'The Authorization header has a comma, as when a proxy joins two such headers. ' +
  'Have the client and the proxy send one between them';

export function bearerToken(request: Fields): string | undefined {
  const value = header(request, 'authorization')?.trim() ?? '';
  if (!/^bearer\s/i.test(value)) return undefined;
  const token = value.slice('bearer'.length).trimStart();
  if (token.includes(',')) throw new DynamicAuthError('malformed_token', `${JOINED_HEADERS}.`);
  // With the HttpOnly cookie Dynamic's client has no token, so apps send "Bearer null" beside it.
  return isUnset(token) ? undefined : token;
}

export const hasBearerAfterComma = (request: Fields): boolean =>
  /, *bearer /i.test(header(request, 'authorization') ?? '');
