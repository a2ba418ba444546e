import { transformSync } from 'esbuild';
import { beforeEach, describe, expect, it } from 'vitest';
import { codeOf, key, strategyWith, watchWarnings } from '../helpers/strategy';
import { usersWith } from '../helpers/users';

/** Made from text, so that the source is exactly what is written here. */
const compile = (source) => new Function(`return ${source}`)();
const create = (source, passReqToCallback) => strategyWith({ passReqToCallback }, compile(source));

let warnings;
beforeEach(() => void (warnings = watchWarnings()));

it.each([
  ['(payload, done) => ({ handle: 1 })', true],
  ['async function verify(payload, cb) {}', true],
  ['function (\n  payload, // the (raw) claims\n  callback /* a, b */\n) {}', true],
  ['({ sub, a: { b, c }, d: [e, f] }, next) => {}', true],
  ['({ verify(payload, _done) {} }).verify', true],
  ['(req, claims, done) => {}', false],
  ['(done) => {}', false],
  ['(req, claims, done = null) => done()', false],
  ['(claims, done = null) => done()', true],
])('refuses %s with passReqToCallback: %s', (source, passReqToCallback) => {
  expect(() => create(source, passReqToCallback)).toThrow(/verify has done as parameter \d, but/);
});

it('says how verify is called', () => {
  expect(() => create('(payload, done) => {}', true)).toThrow(
    new TypeError(
      'passport-dynamic: verify has done as parameter 2, but with passReqToCallback: true it is called as (req, claims, done). Change the parameters or the option.',
    ),
  );
  expect(() => create('(a, b, done) => {}', undefined)).toThrow('called as (claims, done).');
});

it.each([
  ['(claims, done = () => {}) => { setTimeout(done, 1); return { handle: 1 }; }', false],
  ['(req, claims, done=null) => { setTimeout(done, 1); return { handle: 1 }; }', true],
  ['(claims, next = noop) => { setTimeout(next, 1); return { handle: 1 }; }', false],
  ['(claims, cb = false) => { setTimeout(() => cb && cb(), 1); return { handle: 1 }; }', false],
  [
    '(claims, callback = noop) => { "https://a"; setTimeout({ callback }.callback); return 1; }',
    false,
  ],
])('gives done to %s, and does not take its handle for a user', async (source, withRequest) => {
  expect(await codeOf(create(source, withRequest).verifyToken(key.token()))).toBe('user_refused');
});

it.each([
  '({ sub, done, next }) => sub',
  '({ a: { b } = {}, done, c = String(), sub }) => sub',
  '({ sub, roles: [a, done, b] = [] }) => sub',
  '({ sub, x: [a, done, b = String()] = [] }) => sub',
  'claims => ((a, b, done) => claims.sub)()',
  '(doneWith) => doneWith.sub',
  '(undone) => undone.sub',
  '(claims /* , done */) => claims.sub',
  'claims => ((done) => done)(claims.sub)',
  '((claims) => claims.sub).bind()',
  "async (claims, next = '/home') => next === '/home' && claims.sub",
  '(claims, next = "https://app.example.io") => next.length === 22 && claims.sub',
  '(claims, next = { to: 1 }) => next.to && claims.sub',
  '(claims,next="/")=>next==="/"&&claims.sub',
  '(claims, cb = 5, done = true) => cb === 5 && done === true && claims.sub',
  '(claims, done = Boolean) => claims.sub',
  '(claims, db = Math, cb = Boolean) => claims.sub',
  '(claims, db = Math, cb = Boolean) => db === Math && cb(1) && claims.sub',
])('takes the user that %s returns', async (source) => {
  expect(await create(source, false).verifyToken(key.token())).toBe('user-1');
});

it.each([
  ['(claims, done = Boolean) => done(null, claims.sub)', false],
  ['(req, claims, done = Boolean) => void setTimeout(done, 1, null, claims.sub)', true],
  ["(req, claims, next = '/home') => next === '/home' && claims.sub", true],
])('takes the user of %s', async (source, withRequest) => {
  expect(await create(source, withRequest).verifyToken(key.token())).toBe('user-1');
});

function minified(source, target = 'es2022') {
  const { code } = transformSync(`verify = ${source}`, { minify: true, target });
  return new Function(`let verify; ${code}; return verify`)();
}

describe.each([
  ['as it is written', compile],
  ['minified', minified],
  ['minified for an old runtime', (source) => minified(source, 'es2016')],
])('a verify %s', (_, build) => {
  const BOTH_CURES = /drop the default.*wrap it as \(claims\) => /;

  it.each([
    '(claims, done = noop) => db.query(claims.sub, done)',
    '(claims, verified = () => {}) => db.query(claims.sub, verified)',
    'function (claims, done = noop) { return db.query(claims.sub, done); }',
    'async (claims, done = noop) => db.query(claims.sub, done)',
    '({ verify(claims, done = null) { return db.query(claims.sub, done); } }).verify',
    '(claims, ...rest) => db.query(claims.sub, ...rest)',
    '(claims, ...[done]) => db.query(claims.sub, done)',
    '(claims, db = pool) => db.find(claims.sub)',
    '(claims, { db } = {}) => db.find(claims.sub)',
    '({ sub, at = now() }, done = noop) => db.query(sub, at, done)',
    `({ sub, a = ')', b = "//", c = '\\'(' }, done = noop) => db.query(sub, a, b, c, done)`,
    "(claims /* ) */, // it's optional\n done = noop) => db.query(claims.sub, done)",
  ])('is warned of once, with both cures: %s', (source) => {
    strategyWith({}, build(source));
    expect(warnings).toEqual([expect.stringMatching(BOTH_CURES)]);
  });

  it('is warned of by the place after the claims, with passReqToCallback', () => {
    strategyWith({ passReqToCallback: true }, build('(req, claims, done = noop) => done(req)'));
    expect(warnings).toEqual([expect.stringContaining('wrap it as (req, claims) => ')]);
  });

  it.each([
    ['claims => find(claims.sub, 1)', false],
    ['async claims => find(claims.sub, 1)', false],
    ['(claims,) => find(claims.sub, 1)', false],
    ['(claims /* , done = noop */) => find(claims.sub, /[(,]/)', false],
    ['function (claims) { return find(claims.sub, (a, b = 1) => a + b); }', false],
    ['async ({ sub, roles = [], at = min(1, 2), a = "}, ", ...others }) => [sub, others]', false],
    ['(claims, done) => done(null, claims)', false],
    ['(claims, done, db = pool) => db.query(claims.sub, done)', false],
    ['async (...params) => params.at(-1)(null, params[0])', false],
    ['(req, claims) => find(claims.sub, req)', true],
    ['(req, claims, done) => done(null, req)', true],
  ])('is not warned of: %s', (source, passReqToCallback) => {
    strategyWith({ passReqToCallback }, build(source));
    expect(warnings).toEqual([]);
  });
});

it('a minified verify in doubt keeps its outcome, and requests add no warning', async () => {
  const strategy = strategyWith(
    {},
    minified('(claims, done = Boolean) => done(claims) && "handle"'),
  );
  for (let i = 0; i < 2; i++) expect(await strategy.verifyToken(key.token())).toBe('handle');
  expect(warnings).toHaveLength(1);
});

it('users.load is not warned of', () => {
  strategyWith({}, usersWith({}).load);
  expect(warnings).toEqual([]);
});
