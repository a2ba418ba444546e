// What docs/migrating.md says, shown against the official package and plain passport-jwt.
import { createServer } from 'node:http';
import { DynamicStrategy as Official } from '@dynamic-labs/passport-dynamic';
import express from 'express';
import session from 'express-session';
import { Passport } from 'passport';
import { DynamicStrategy } from 'passport-dynamic';
import { ExtractJwt, Strategy as JwtStrategy } from 'passport-jwt';
import { describe, expect, it } from 'vitest';
import { runCode } from '../examples/run-code';
import { codeBlockWith } from '../helpers/docs';
import { asBearer, asCookie, call, serve } from '../helpers/http';
import { key } from '../helpers/strategy';
import { ENV, FOREIGN, now } from '../helpers/tokens';
import { down, mapStore, withApi } from '../helpers/users';

// The official README has a PKCS#1 key with a one-line body, and these route options.
const pem = key.publicKey.export({ type: 'pkcs1', format: 'pem' });
const publicKey = pem.replace(/(?<!-)\n(?!-)/g, '');
const route = { session: false, failWithError: true };
const byId = (payload, done) => done(null, { id: payload.sub });

async function guardedBy(strategy) {
  const passport = new Passport().use('dynamicStrategy', strategy);
  const app = express().get('/', passport.authenticate('dynamicStrategy', route), (req, res) =>
    res.json(req.user),
  );
  const url = await serve(createServer({ maxHeaderSize: 100_000 }, app));
  return (headers) => call(url, headers);
}
const official = (verify = byId) => guardedBy(new Official({ publicKey }, verify));
const plain = () =>
  guardedBy(
    new JwtStrategy(
      { secretOrKey: publicKey, jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken() },
      byId,
    ),
  );
const ours = (verify = byId) =>
  guardedBy(new DynamicStrategy({ environmentId: ENV, publicKey }, verify));

it('needs environmentId, and has another name', () => {
  expect(() => new DynamicStrategy({ publicKey }, byId)).toThrow('environmentId must be');
  expect(new Official({ publicKey }, byId).name).toBe('dynamicStrategy');
});

it('takes the same key, verify and route options', async () => {
  for (const send of [await official(), await ours()]) {
    expect((await send(asBearer(key.token()))).body).toEqual({ id: 'user-1' });
    expect((await send({})).status).toBe(401);
  }
});

it.each([
  ['authentication_incomplete', { scope: 'requiresAdditionalAuth' }, {}],
  ['authentication_incomplete', { scope: 'user:basic userDataForm' }, {}],
  ['authentication_incomplete', { scope: 'user:basic device:register' }, {}],
  ['authentication_incomplete', { scope: 'wallet:export' }, {}],
  ['authentication_incomplete', { scope: undefined }, {}],
  ['invalid_issuer', { iss: `auth.example.io/${ENV}` }, {}],
  ['invalid_issuer', FOREIGN, {}],
  ['invalid_issuer', { environment_id: undefined }, {}],
  ['token_not_yet_valid', { iat: now() + 3600 }, {}],
  ['malformed_token', { exp: undefined }, {}],
  ['malformed_token', { sub: undefined }, {}],
  ['malformed_token', { aud: 5 }, {}],
  ['malformed_token', {}, { crit: ['x'] }],
])('refuses as %s a token that both let in (%#)', async (code, claims, header) => {
  const headers = asBearer(key.token(claims, header));
  for (const send of [await official(), await plain()])
    expect((await send(headers)).status).toBe(200);
  expect(await (await ours())(headers)).toMatchObject({
    status: 401,
    challenge: expect.stringContaining(code),
  });
});

it.each([
  ['another scheme', official, 200, 401, async () => ({ authorization: `Token ${key.token()}` })],
  ['the cookie', official, 401, 200, async () => asCookie(key.token())],
  ['RS512', plain, 200, 401, async () => asBearer(await key.jose({}, { alg: 'RS512' }))],
])('differs on %s', async (_, theirs, before, after, headers) => {
  expect((await (await theirs())(await headers())).status).toBe(before);
  expect((await (await ours())(await headers())).status).toBe(after);
});

it('refuses a respelled signature and a token over 64 KiB, which both let in', async () => {
  const good = key.token();
  const twin = good.slice(0, -1) + String.fromCharCode(good.charCodeAt(good.length - 1) + 1);
  for (const token of [twin, key.token({ pad: 'x'.repeat(50_000) })]) {
    const statuses = [await official(), await plain(), await ours()].map(
      async (send) => (await send(asBearer(token))).status,
    );
    expect(await Promise.all(statuses)).toEqual([200, 200, 401]);
  }
});

it('cannot mend a verify that reads a scopes claim, which tokens do not have', async () => {
  const verify = (payload, done) => done(null, !payload.scopes.includes('requiresAdditionalAuth'));
  for (const send of [await official(verify), await ours(verify)]) {
    expect((await send(asBearer(key.token()))).status).toBe(500);
  }
});

it('a verify that reads the credentials fails on the cookie, until one of the two cures', async () => {
  const first = (payload, done) => done(null, payload.verified_credentials[0]);
  const looked = async (claims) => (await withApi().users.load(claims)).verifiedCredentials[0];
  const noCookie = new DynamicStrategy({ environmentId: ENV, publicKey, cookieName: false }, first);
  const apps = [official(first), ours(first), guardedBy(noCookie), ours(looked)];
  const statuses = apps.map(async (send) => (await (await send)(asCookie(key.token()))).status);
  expect(await Promise.all(statuses)).toEqual([401, 500, 401, 200]);
});

describe('an app with express-session', () => {
  const asItIs = (passport) => {
    passport.serializeUser((user, done) => done(null, user.id));
    passport.deserializeUser((id, done) => done(null, { id }));
  };

  /** Logs in, and gives a function that opens the next page. */
  async function logIn(strategy, options = {}, keepUsers = asItIs) {
    const passport = new Passport().use('dynamicStrategy', strategy);
    await keepUsers(passport);
    const app = express()
      .set('env', 'test')
      .use(session({ secret: 'spec', resave: false, saveUninitialized: false }), passport.session())
      .post('/login', passport.authenticate('dynamicStrategy', options), (_, res) => res.end())
      .get('/page', (req, res) => (req.user ? res.send(req.user.id) : res.sendStatus(401)));
    const url = await serve(app);
    const { status, setCookie } = await call(`${url}/login`, asBearer(key.token()), 'POST');
    expect(status).toBe(200);
    return async () => {
      const page = await call(`${url}/page`, { cookie: setCookie?.split(';')[0] ?? '' });
      return page.status === 200 ? page.body : page.status;
    };
  }
  const migrated = (verify = byId) =>
    new DynamicStrategy({ environmentId: ENV, publicKey }, verify);

  it('keeps its sessions only with session: true', async () => {
    const pages = [
      await logIn(new Official({ publicKey }, byId)),
      await logIn(migrated()),
      await logIn(migrated(), { session: true }),
    ];
    expect(await Promise.all(pages.map((open) => open()))).toEqual(['user-1', 401, 'user-1']);
  });

  it("with the manual's lines, a session outlasts an outage of the store, and not a sign-out", async () => {
    const store = mapStore();
    const [{ users }, elsewhere] = [0, 1].map(() => withApi({ store, apiToken: false }));
    const open = await logIn(migrated(users.check), { session: true }, (passport) =>
      runCode(codeBlockWith('docs/migrating.md', 'deserializeUser'), { passport, users }),
    );
    store.get.mockImplementation(down);
    expect(await open()).toBe(503);
    store.get.mockReset();
    expect(await open()).toBe('user-1');
    await elsewhere.users.handleEvent({
      eventName: 'user.session.revoked',
      data: { id: 'session-1' },
    });
    expect(await open()).toBe(401);
  });
});
