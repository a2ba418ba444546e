import express5 from 'express';
import express4 from 'express4';
import passport07 from 'passport';
import { createTestIssuer } from 'passport-dynamic/testing';
import passport06 from 'passport06';
import { afterAll, describe, expect, it, vi } from 'vitest';
import { call, CARRIERS, serve } from '../support/http';
import { admin, expired, issuer, member, outage } from '../support/issuer';

const sandbox = createTestIssuer();

afterAll(() => {
  vi.doUnmock('express');
  vi.doUnmock('passport');
  vi.resetModules();
});

async function findAccount(environmentId, userId) {
  if (userId === 'trouble') throw new Error('database down');
  const place = environmentId === issuer.environmentId ? 'live' : 'sandbox';
  return userId === 'stranger' ? undefined : { name: `${place} ${userId}` };
}

describe.each([
  ['Express 5 and passport 0.7', express5, passport07],
  ['Express 4 and passport 0.6', express4, passport06],
])('%s', (_, express, { Passport }) => {
  async function start(live = issuer.options) {
    const passport = new Passport();
    vi.resetModules();
    vi.doMock('express', () => ({ default: express }));
    vi.doMock('passport', () => ({ default: passport }));
    const { createApp } = await import('../../docs/examples/express');
    const app = createApp({ live, sandbox: sandbox.options }, findAccount);
    expect(Object.getPrototypeOf(app.request)).toBe(express.request);
    expect(passport._strategy('live').name).toBe('dynamic');
    return serve(app);
  }

  describe.each(CARRIERS)('by %s', (_, carry) => {
    it("lets in the app's own users of both environments", async () => {
      const url = await start();
      const nameOf = async (token) => (await call(`${url}/me`, carry(token))).body.account.name;
      expect(await nameOf(member)).toBe('live member');
      expect(await nameOf(sandbox.accessToken({ sub: 'member' }))).toBe('sandbox member');
    });

    it('applies route scopes, and answers refusals in JSON', async () => {
      const url = await start();
      for (const [path, token, status, code] of [
        ['/admin', admin, 200, undefined],
        ['/admin', member, 403, 'insufficient_scope'],
        ['/admin', sandbox.accessToken(), 403, 'insufficient_scope'],
        ['/lounge', issuer.accessToken({ scope: 'user:basic silver' }), 200, undefined],
        ['/lounge', admin, 403, 'insufficient_scope'],
        ['/me', '', 401, 'missing_token'],
        ['/me', expired, 401, 'token_expired'],
        ['/me', issuer.accessToken({ sub: 'stranger' }), 401, 'user_refused'],
        ['/me', issuer.accessToken({ environment_id: 'third' }), 401, 'invalid_issuer'],
        ['/me', issuer.accessToken({ sub: 'trouble' }), 500, undefined],
      ]) {
        const reply = await call(url + path, carry(token));
        expect([reply.status, reply.body.code]).toEqual([status, code]);
      }
    });

    it('has an optional route', async () => {
      const url = `${await start()}/hello`;
      expect((await call(url)).body).toEqual({ hello: 'guest' });
      expect((await call(url, carry(member))).body).toEqual({ hello: 'live member' });
      expect((await call(url, carry(expired))).challenge).toContain('token_expired');
    });

    it("keeps one environment's outage from the other", async () => {
      const url = `${await start(outage)}/me`;
      expect(await call(url, carry(member))).toMatchObject({
        status: 503,
        body: { code: 'keys_unavailable', message: 'Try again shortly.' },
      });
      expect((await call(url, carry(sandbox.accessToken()))).status).toBe(200);
    });
  });
});
