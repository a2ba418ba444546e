import { beforeEach, describe, expect, it, vi } from 'vitest';
import { asBearer, call, CARRIERS, serve } from '../helpers/http';
import { admin, expired, issuer, member, outage } from '../helpers/issuer';
import { EXPRESSES, expressModules, sandbox, settingsFrom, strategyOf } from './hosts';
import { loadExample } from './load-example';

const whoAmI = (req, res) => res.json(req.user ?? { id: 'guest' });

async function findAccount(environmentId, userId) {
  if (userId === 'trouble') throw new Error('database down');
  const place = environmentId === issuer.environmentId ? 'live' : 'sandbox';
  return userId === 'stranger' ? undefined : { name: `${place} ${userId}` };
}

beforeEach(() => void vi.spyOn(console, 'error').mockImplementation(() => {}));

describe.each(EXPRESSES)('%s', (_, express, passport) => {
  async function start(name, options, ...more) {
    const args = name === 'express' ? [strategyOf({ options }), options] : [options, ...more];
    const { createApp } = await loadExample(name, expressModules(express, passport));
    return serve(createApp(...args, whoAmI));
  }

  it('has an optional route, and one for any of two scopes', async () => {
    const url = await start('express', issuer.options);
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
    const url = `${await start('express', options)}/me`;
    const headers = { origin, 'access-control-request-method': 'POST' };
    expect((await call(url, headers, 'OPTIONS')).status).toBe(204);
    const refusal = await fetch(url, { headers });
    expect([refusal.status, refusal.headers.get('access-control-allow-origin')]).toEqual([
      401,
      isAllowed ? origin : null,
    ]);
  });

  async function expectPageLetIn(audience, origin) {
    const url = await start('express', { ...issuer.options, audience });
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
    const url = await start('express', { ...issuer.options, ...options });
    const reply = await fetch(`${url}/me`, { headers: { origin: 'https://other.example' } });
    expect(reply.headers.get('access-control-allow-origin')).toBe(null);
  });

  describe.each(CARRIERS)('two environments, by %s,', (_, carry) => {
    const startBoth = (live) =>
      start('two-environments', { live, sandbox: sandbox.options }, findAccount);

    it('each give their own accounts and refusals', async () => {
      const url = await startBoth(issuer.options);
      for (const [path, token, status, result] of [
        ['/me', member, 200, 'live member'],
        ['/me', sandbox.accessToken({ sub: 'member' }), 200, 'sandbox member'],
        ['/admin', sandbox.accessToken(), 403, 'insufficient_scope'],
        ['/me', sandbox.accessToken({ exp: 1 }), 401, 'token_expired'],
        ['/me', issuer.accessToken({ sub: 'stranger' }), 401, 'user_refused'],
        ['/me', issuer.accessToken({ sub: 'trouble' }), 500, undefined],
      ]) {
        const { status: found, body } = await call(url + path, carry(token));
        expect([found, body.code ?? body.name]).toEqual([status, result]);
      }
    });

    it("do not share one's outage", async () => {
      const url = `${await startBoth(outage)}/me`;
      expect((await call(url, carry(member))).status).toBe(503);
      expect((await call(url, carry(sandbox.accessToken()))).status).toBe(200);
    });
  });
});
