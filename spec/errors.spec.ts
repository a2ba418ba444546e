import * as api from 'passport-dynamic';
import { describe, expect, it, vi } from 'vitest';

const { DynamicAuthError } = api;

describe('DynamicAuthError', () => {
  const invalid = [
    'malformed_token',
    'invalid_signature',
    'unknown_key',
    'invalid_issuer',
    'invalid_audience',
    'token_expired',
    'token_not_yet_valid',
    'id_token_refused',
    'conflicting_tokens',
    'authentication_incomplete',
    'user_refused',
  ];

  it.each([
    ...invalid.map((code) => [code, 401, true, 'invalid_token']),
    ['insufficient_scope', 403, true, 'insufficient_scope'],
    ['untrusted_origin', 403, true, 'invalid_request'],
    ['keys_unavailable', 503, false, 'temporarily_unavailable'],
  ])('%s is a %i, with a challenge of fixed text', (code, status, expose, oauthError) => {
    const error = new DynamicAuthError(code, 'any "text"\r\n');
    expect(error).toBeInstanceOf(Error);
    expect(error).toMatchObject({
      name: 'DynamicAuthError',
      code,
      status,
      statusCode: status,
      expose,
      challenge: `Bearer error="${oauthError}", error_description="${code}"`,
    });
    expect(error.headers).toEqual(status === 503 ? {} : { 'WWW-Authenticate': error.challenge });
  });

  it('has no error in the challenge for a missing token', () => {
    expect(new DynamicAuthError('missing_token', '')).toMatchObject({
      status: 401,
      challenge: 'Bearer realm="dynamic"',
    });
  });
});

describe('instanceof', () => {
  it('holds for an error from another copy of the package', async () => {
    vi.resetModules();
    const other = await import('passport-dynamic');
    expect(other.DynamicAuthError).not.toBe(DynamicAuthError);
    expect(new other.DynamicAuthError('unknown_key', '') instanceof DynamicAuthError).toBe(true);
  });

  it('holds for nothing else, and still tells subclasses apart', () => {
    class Mine extends DynamicAuthError {}
    const [plain, mine] = [DynamicAuthError, Mine].map((Class) => new Class('unknown_key', ''));
    for (const value of [null, 'text', new Error(), { ...plain }]) {
      expect(value instanceof DynamicAuthError).toBe(false);
    }
    expect([plain instanceof Mine, mine instanceof Mine]).toEqual([false, true]);
    expect(mine instanceof DynamicAuthError).toBe(true);
  });
});
