import { transformSync } from 'esbuild';
import { describe, expect, it } from 'vitest';
import { key, strategyWith } from '../helpers/strategy';

/** Made from text, so that the source is exactly what is written here. */
const compile = (source) => new Function(`return ${source}`)();
const create = (source, passReqToCallback) => strategyWith({ passReqToCallback }, compile(source));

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
])('takes the user that %s returns', async (source) => {
  expect(await create(source, false).verifyToken(key.token())).toBe('user-1');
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
    '(claims, next = "https://app.example.io") => db.find(claims.sub, next)',
    '(claims, db = pool, cb = noop) => db.find(claims.sub, cb)',
    '(claims, { db } = {}) => db.find(claims.sub)',
    '({ sub, at = now() }, done = noop) => db.query(sub, at, done)',
    `({ sub, a = ')', b = "//", c = '\\'(' }, done = noop) => db.query(sub, a, b, c, done)`,
    "(claims /* ) */, // it's optional\n done = noop) => db.query(claims.sub, done)",
  ])('is refused, with both cures: %s', (source) => {
    expect(() => strategyWith({}, build(source))).toThrow(TypeError);
    expect(() => strategyWith({}, build(source))).toThrow(BOTH_CURES);
  });

  it('is refused by the place after the claims, with passReqToCallback', () => {
    const verify = build('(req, claims, done = noop) => done(req)');
    expect(() => strategyWith({ passReqToCallback: true }, verify)).toThrow(
      'wrap it as (req, claims) => ',
    );
  });

  it.each([
    ['claims => [claims.sub, 1][0]', false],
    ['async claims => [claims.sub, 1][0]', false],
    ['(claims,) => [claims.sub, 1][0]', false],
    ['(claims /* , done = noop */) => claims.sub.replace(/[(,]/, "")', false],
    ['function (claims) { return ((a, b = "") => a + b)(claims.sub); }', false],
    ['async ({ sub, roles = [], at = Math.min(1, 2), a = "}, ", ...others }) => sub', false],
    ['(claims, done) => done(null, claims.sub)', false],
    ['(claims, done, db = Math) => db && done(null, claims.sub)', false],
    ['async (...params) => params.at(-1)(null, params[0].sub)', false],
    ['(req, claims) => claims.sub', true],
    ['(req, claims, done) => done(null, claims.sub)', true],
  ])('gives its user: %s', async (source, passReqToCallback) => {
    const strategy = strategyWith({ passReqToCallback }, build(source));
    expect(await strategy.verifyToken(key.token())).toBe('user-1');
  });
});
