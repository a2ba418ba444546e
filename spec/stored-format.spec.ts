// Whatever a release has stored must open whole. The fixture holds the keys and values that 0.5.0
// wrote, byte for byte, at the time on which `freezeClock` stops. Never edit it.
import { beforeEach, describe, expect, it } from 'vitest';
import STORED from './fixtures/store-0.5.0.json';
import { advance, freezeClock } from './helpers/strategy';
import { claims, ENV } from './helpers/tokens';
import { withApi } from './helpers/users';

const REFUSED = 'user_refused';
const keyOf = (name) => `passport-dynamic:${ENV}:${name}`;
const of = (sub, changes = {}) =>
  claims({
    sub,
    sid: 'live',
    iat: 1_893_455_900,
    verifiedCredentialsHashes: { blockchain: 'a' },
    ...changes,
  });

beforeEach(freezeClock);

/** The first releases of format 1 wrote none of these fields. */
const withoutOptionalFields = (value) =>
  value.replace(/"(passportDynamicKey|order|until)":[^,]*,/g, '');

describe.each([
  ['as 0.5.0 wrote it', (value) => value],
  ['without its optional fields', withoutOptionalFields],
])('format 1, %s:', (_, form) => {
  function open() {
    const store = new Map(Object.entries(STORED).map(([key, value]) => [key, form(value)]));
    return { store, ...withApi({ store }) };
  }

  it.each(['found', 'found-again'])('the answer for %s is a hit, whole', async (sub) => {
    const { api, users, load, onError } = open();
    expect(await users.load(of(sub))).toMatchObject({
      verifiedCredentials: JSON.parse(STORED[keyOf(`user:${sub}`)]).profile.verifiedCredentials,
      wallets: [{ id: 'w', address: '0xAb', chain: 'eip155', name: 'metamask' }],
      lists: ['vip'],
      email: 'a@example.com',
      verifiedEmail: 'a@example.com',
      username: 'name',
      alias: 'alias',
      givenName: 'Given',
      familyName: 'Family',
      metadata: { theme: 'dark' },
    });
    expect(await load(of(sub, { sid: 'ended' }))).toBe(REFUSED);
    expect([api.lookups(), onError.mock.calls]).toEqual([0, []]);
  });

  it('an answer keeps its age, and the tokens that it may serve', async () => {
    expect(await open().load(of('found', { iat: 1_893_455_901 }))).toBe('old');
    expect(await open().load(of('found', { verifiedCredentialsHashes: { b: 1 } }))).toBe('old');
    advance(5 * 60_000 - 1);
    expect(await open().load(of('found'))).toBe('0xAb');
    advance(1);
    expect(await open().load(of('found'))).toBe('old');
  });

  it('"no such user" is a hit', async () => {
    const { api, load } = open();
    expect([await load(of('missing')), api.lookups()]).toEqual([REFUSED, 0]);
  });

  it('a tombstone is a miss, whose revoked sessions still count', async () => {
    const { api, load } = open();
    expect([await load(of('forgotten', { sid: 'ended' })), api.lookups()]).toEqual([REFUSED, 0]);
    expect([await load(of('forgotten')), api.lookups()]).toEqual(['old', 1]);
  });

  it('a marker voids an answer of another generation', async () => {
    const { store, load } = open();
    const late = STORED[keyOf('user:found')].replace(':found', ':forgotten');
    store.set(keyOf('user:forgotten'), form(late));
    expect(await load(of('forgotten'))).toBe('old');
  });

  it.each([
    ['a revoked session', of('found', { sid: 'signed-out' })],
    ['a deleted user', of('deleted')],
  ])('the deny list refuses %s', async (_, sent) => {
    expect([await open().check(sent), await open().load(sent)]).toEqual([REFUSED, REFUSED]);
  });
});
