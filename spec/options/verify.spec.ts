import { expect, it } from 'vitest';
import { codeOf, key, strategyWith } from '../helpers/strategy';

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
