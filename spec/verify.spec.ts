import { DynamicAuthError } from 'passport-dynamic';
import { describe, expect, it, vi } from 'vitest';
import { actionsOf, bearer, codeOf, errorOf, key, strategyWith } from './support/strategy';

const token = key.token();
const request = bearer(token);
const user = { name: 'mine' };
const bug = new Error('database down');
const raise = (thrown) => {
  throw thrown;
};

describe.each([
  ['after a wait for the keys', {}],
  ['with the key in hand', { publicKey: key.pem }],
])('%s', (_, options) => {
  const run = (verify) => actionsOf(strategyWith(options, verify), request);

  it.each([
    ['returns it', (claims) => claims && user],
    ['resolves to it', async (claims) => claims && user],
    ['returns a thenable', (claims) => ({ then: (resolve) => resolve(claims && user) })],
    ['calls done', (_, done) => done(null, user)],
    ['calls done later, and returns a timer', (_, done) => setTimeout(done, 1, null, user)],
    ['resolves, and calls done later', async (_, done) => void setTimeout(done, 1, null, user)],
    ['is shaped like the one of NestJS', async (...args) => args.at(-1)(null, await user)],
    ['calls done twice', (_, done) => [done(null, user), done(bug)]],
    ['calls done, then throws', (_, done) => [done(null, user), raise(bug)]],
    ['calls done, then rejects', async (_, done) => [done(null, user), raise(bug)]],
  ])('the user comes, once, from a verify that %s', async (_, verify) => {
    expect(await run(verify)).toEqual([['success', user, undefined]]);
  });

  it.each([
    ...[false, null, undefined, 0, ''].map((value) => [
      `returns ${value}`,
      (claims) => claims && value,
    ]),
    ['resolves to null', async (claims) => claims && null],
    ['calls done with false', (_, done) => done(null, false)],
    ['calls done with nothing', (_, done) => done()],
    [
      'returns a user but calls done with false',
      (_, done) => setTimeout(done, 1, null, false) && user,
    ],
  ])('the user is refused by a verify that %s', async (_, verify) => {
    expect(await run(verify)).toMatchObject([['fail', { code: 'user_refused' }, 401]]);
  });

  it.each([
    ['throws', (claims) => claims && raise(bug)],
    ['rejects', async (claims) => claims && raise(bug)],
    ['takes done and throws', (_, done) => done && raise(bug)],
    ['takes done and rejects', async (_, done) => done && raise(bug)],
    ['calls done with an error and a user', (_, done) => done(bug, user)],
  ])('an error comes from a verify that %s', async (_, verify) => {
    expect(await run(verify)).toEqual([['error', bug]]);
  });

  it.each([undefined, null, false, 'route'])('a thrown %j is still an error', async (thrown) => {
    for (const verify of [() => raise(thrown), async () => raise(thrown)]) {
      const [[action, error]] = await run(verify);
      expect(action).toBe('error');
      expect(error).toBeInstanceOf(Error);
      expect(error).toMatchObject({
        message: `Authentication failed with ${thrown}`,
        cause: thrown,
      });
    }
  });

  it('a thrown DynamicAuthError is an error too', async () => {
    const thrown = new DynamicAuthError('user_refused', 'mine');
    expect(await run(() => raise(thrown))).toEqual([['error', thrown]]);
  });

  it("done's info goes to Passport, or becomes the refusal's cause", async () => {
    const info = { message: 'why' };
    expect(await run((_, done) => done(null, user, info))).toEqual([['success', user, info]]);
    const [[, error]] = await run((_, done) => done(null, false, info));
    expect(error.cause).toBe(info);
    expect(error.message).toBe(
      "The token is good, but the app's verify function gave no user for it. To let this user in, have it return one or pass one to done.",
    );
  });
});

it('runs on every request with the raw claims, and only after every check', async () => {
  const verify = vi.fn((claims) => claims.sid);
  const strategy = strategyWith({}, verify);
  expect(await codeOf(strategy.verifyToken(key.token({ exp: 1 })))).toBe('token_expired');
  expect(await codeOf(strategy.verifyToken(token, { scope: 'admin' }))).toBe('insufficient_scope');
  expect(verify).not.toHaveBeenCalled();
  expect(await strategy.verifyToken(token)).toBe('session-1');
  expect(await strategy.verifyRequest(request)).toBe('session-1');
  expect(verify).toHaveBeenCalledTimes(2);
});

it('rejects verifyToken with what it threw', async () => {
  expect(await errorOf(strategyWith({}, () => raise(bug)).verifyToken(token))).toBe(bug);
});

it.each([
  ['returns', (req, claims) => ({ req, sub: claims.sub })],
  ['calls done', (req, claims, done) => done(null, { req, sub: claims.sub })],
])('gets the request first under passReqToCallback, when it %s', async (_, verify) => {
  const strategy = strategyWith({ passReqToCallback: true }, verify);
  const [[, routed]] = await actionsOf(strategy, request);
  expect(routed.req).toBe(request);
  expect((await strategy.verifyRequest(request)).req).toBe(request);
  expect(await strategy.verifyToken(token)).toEqual({ req: undefined, sub: 'user-1' });
});
