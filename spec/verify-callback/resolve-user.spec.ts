import { DynamicAuthError } from 'passport-dynamic';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import {
  actionsOf,
  bearer,
  codeOf,
  errorOf,
  key,
  raise,
  strategyWith,
  watchWarnings,
} from '../helpers/strategy';

const token = key.token();
const request = bearer(token);
const user = { name: 'mine' };
const bug = new Error('database down');

let warnings;
beforeEach(() => void (warnings = watchWarnings()));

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

  it.each([
    ['throws', (error) => (claims) => claims && raise(error)],
    ['rejects with', (error) => async (claims) => claims && raise(error)],
    ['gives done', (error) => (_, done) => done(error)],
  ])('a DynamicAuthError that verify %s is a refusal like any other', async (_, verifyWith) => {
    const [onRefusal, banned] = [vi.fn(), new DynamicAuthError('user_refused', 'You are banned.')];
    const strategy = strategyWith({ ...options, onRefusal }, verifyWith(banned));
    expect(await actionsOf(strategy, request)).toEqual([['fail', banned, 401]]);
    expect(onRefusal).toHaveBeenCalledExactlyOnceWith(banned, request);
  });

  it.each([
    ['returns no rows', (claims) => claims && []],
    ['resolves to one row', async (claims) => claims && [user]],
    ['gives done no rows', (_, done) => done(null, [])],
  ])('a list is no user, from a verify that %s', async (_, verify) => {
    const actions = await run(verify);
    expect(actions).toEqual([['error', expect.any(TypeError)]]);
    expect(actions[0][1].message).toContain('Take one row');
  });

  it("done's info goes to Passport, or becomes the refusal's cause", async () => {
    const info = { message: 'why' };
    expect(await run((_, done) => done(null, user, info))).toEqual([['success', user, info]]);
    const [[, error]] = await run((_, done) => done(null, false, info));
    expect(error.cause).toBe(info);
  });

  it.each([
    [{ message: 'Suspended.' }, 'Suspended.'],
    ['Suspended.', 'Suspended.'],
    [new Error('Suspended.'), 'Suspended.'],
    ...[undefined, '', 403, { message: 5 }].map((info) => [
      info,
      'Your account is not allowed to use this app.',
    ]),
  ])('a refusal with the info %j has the message %s', async (info, message) => {
    const [[, error]] = await run((_, done) => done(null, false, info));
    expect([error.message, error.cause]).toEqual([message, info]);
  });

  it.each([
    ['nobody', async () => null, ['fail', { code: 'user_refused' }, 401]],
    ['a user', async () => user, ['success', user, 'info']],
    ['an error', async () => raise(bug), ['error', bug]],
  ])('a promise of %s that is passed to done is awaited', async (_, find, action) => {
    expect(await run((_, done) => done(null, find(), 'info'))).toMatchObject([action]);
  });

  it('an error that is given as the user lets nobody in', async () => {
    expect(await run((claims) => claims && bug)).toEqual([['error', bug]]);
    expect(await run((_, done) => done(null, bug))).toEqual([['error', bug]]);
  });
});

describe('a warning', () => {
  const HANG =
    'passport-dynamic: verify gave back a value, and has not called done after 2 s, so the request is waiting. The value counts only if verify declares exactly (claims), or (req, claims) with passReqToCallback. Declare that, or call done.';

  it.each([
    ['declares nothing', async () => user, [HANG]],
    ['is wrapped', (...args) => args && user, [HANG]],
    ['gives back null', async () => null, [HANG]],
    ['takes req without passReqToCallback', (req, claims) => req && claims && user, [HANG]],
    ['is slow, and gives back nothing', async (_, done) => void setTimeout(done, 3000), []],
    ['gives back a handle, and calls done in time', (_, done) => setTimeout(done, 1999), []],
    ['calls done, and gives back a value', (_, done) => [done()], []],
  ])('comes once after 2 s, or not, for a verify that %s', async (_, verify, expected) => {
    vi.useFakeTimers();
    const strategy = strategyWith({ publicKey: key.pem }, verify);
    const admitted = vi.fn();
    for (let i = 0; i < 2; i++) strategy.verifyToken(token).then(admitted, () => {});
    await vi.advanceTimersByTimeAsync(1999);
    expect(warnings).toEqual([]);
    await vi.advanceTimersByTimeAsync(1);
    expect(warnings).toEqual(expected);
    await vi.advanceTimersByTimeAsync(5000);
    expect(admitted).not.toHaveBeenCalled();
  });

  it.each([
    (_, done) => [done(null, false), done(null, user)],
    (_, done) => [done(null, false), raise(bug)],
  ])('tells of a second outcome, which does not count (%#)', async (verify) => {
    expect(await codeOf(strategyWith({}, verify).verifyToken(token))).toBe('user_refused');
    expect(warnings).toEqual([
      'passport-dynamic: verify called done again, or threw, after it had called done. Only the first call counts.',
    ]);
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
