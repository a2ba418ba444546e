import { beforeEach, describe, expect, it, vi } from 'vitest';
import { asBearer, call, serve } from '../helpers/http';
import { admin, expired, issuer, member } from '../helpers/issuer';
import { EXPRESSES, expressModules, settingsFrom, strategyOf } from './hosts';
import { loadExample } from './load-example';

const whoAmI = (req, res) => res.json(req.user ?? { id: 'guest' });

beforeEach(() => void vi.spyOn(console, 'error').mockImplementation(() => {}));

describe.each(EXPRESSES)('%s', (_, express, passport) => {
  async function start(options) {
    const { createApp } = await loadExample('express', expressModules(express, passport));
    return serve(createApp(strategyOf({ options }), options, whoAmI));
  }

  it('has an optional route, and one for any of two scopes', async () => {
    const url = await start(issuer.options);
    for (const [path, token, status, result] of [
      ['/hello', '', 200, 'guest'],
      ['/hello', member, 200, 'member'],
      ['/hello', expired, 401, 'token_expired'],
      ['/lounge', issuer.accessToken({ sub: 'a', scope: 'user:basic silver' }), 200, 'a'],
      ['/lounge', admin, 403, 'insufficient_scope'],
    ]) {
      const { status: found, body, cache } = await call(url + path, asBearer(token));
      expect([found, body.code ?? body.id, cache]).toEqual([status, result, 'private, no-store']);
    }
  });

  it.each([
    ['https://app.example.io', true],
    ['https://www.example.io', true],
    ['https://admin.example.io', true],
    ['https://other.example', false],
  ])('answers a preflight from %s, which may read a refusal: %s', async (origin, isAllowed) => {
    const audience = ['https://app.example.io', ' https://www.example.io/'];
    const options = { ...issuer.options, audience, trustedOrigins: 'https://admin.example.io' };
    const url = `${await start(options)}/me`;
    const headers = { origin, 'access-control-request-method': 'POST' };
    expect((await call(url, headers, 'OPTIONS')).status).toBe(204);
    const refusal = await fetch(url, { headers });
    expect([refusal.status, refusal.headers.get('access-control-allow-origin')]).toEqual([
      401,
      isAllowed ? origin : null,
    ]);
  });

  async function expectPageLetIn(audience, origin) {
    const url = await start({ ...issuer.options, audience });
    const headers = { ...asBearer(issuer.accessToken({ aud: origin })), origin };
    const reply = await fetch(`${url}/me`, { headers });
    expect([reply.status, reply.headers.get('access-control-allow-origin')]).toEqual([200, origin]);
  }

  it.each([
    ['"https://app.example.io"', 'https://app.example.io'],
    ['“https://app.example.io/”\\n', 'https://app.example.io'],
    ['HTTPS://App.Example.io:443//', 'https://app.example.io'],
    ['https://münchen.example', 'https://xn--mnchen-3ya.example'],
    ['capacitor://LocalHost', 'capacitor://localhost'],
  ])('reads the audience %s alike in CORS and the strategy', expectPageLetIn);

  it.each([
    'https://app.example.io,',
    '"https://app.example.io"',
    '"https://www.example.io,https://app.example.io"',
    "'https://www.example.io', 'https://app.example.io',\r",
  ])('lets the page in when DYNAMIC_AUDIENCE is %j', async (DYNAMIC_AUDIENCE) => {
    const { options } = await settingsFrom({ DYNAMIC_AUDIENCE });
    await expectPageLetIn(options.audience, 'https://app.example.io');
  });

  it.each([{}, { trustedOrigins: '*' }])('with %j, lets no other origin read', async (options) => {
    const url = await start({ ...issuer.options, ...options });
    const reply = await fetch(`${url}/me`, { headers: { origin: 'https://other.example' } });
    expect(reply.headers.get('access-control-allow-origin')).toBe(null);
  });
});
