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
])('takes the user that %s returns', async (source) => {
  expect(await create(source, false).verifyToken(key.token())).toBe('user-1');
});
