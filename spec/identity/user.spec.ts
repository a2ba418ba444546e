import { inspect } from 'node:util';
import { userFromClaims } from 'passport-dynamic';
import { describe, expect, it } from 'vitest';
import { email, ethereum, social } from '../helpers/credentials';
import { key, strategyWith } from '../helpers/strategy';
import { claims, ENV } from '../helpers/tokens';
import { withApi } from '../helpers/users';

const times = { iat: 1_700_000_000, exp: 4_000_000_000 };
const userOf = async (changes) =>
  strategyWith().verifyToken(await key.jose({ ...times, ...changes }));

it('maps an access token, which says nothing of wallets or lists', async () => {
  const sent = {
    ...times,
    scope: 'user:basic vip',
    email: 'a@example.com',
    username: 'zoë',
    roles: ['r'],
  };
  expect(await userOf(sent)).toStrictEqual({
    provider: 'dynamic',
    id: 'user-1',
    sessionId: 'session-1',
    environmentId: ENV,
    tokenType: 'access',
    scopes: ['user:basic', 'vip'],
    roles: ['r'],
    email: 'a@example.com',
    verifiedEmail: undefined,
    metadata: undefined,
    username: 'zoë',
    alias: undefined,
    givenName: undefined,
    familyName: undefined,
    lists: undefined,
    verifiedCredentials: undefined,
    verifiedAccount: undefined,
    wallets: undefined,
    issuedAt: new Date('2023-11-14T22:13:20Z'),
    expiresAt: new Date('2096-10-02T07:06:40Z'),
    claims: claims(sent),
  });
});

it('maps an ID token, with addresses untouched', async () => {
  const credentials = [
    ethereum,
    { id: 'c2', address: 'So1AnaCaseMatters', chain: 'solana' },
    { id: 'c3', format: 'email', email: 'a@example.com' },
    { id: 'c4', format: 'oauth', address: 'not a wallet' },
  ];
  const user = await userOf({
    sid: undefined,
    alias: 'al',
    given_name: 'Given',
    family_name: 'Family',
    lists: ['early'],
    verified_credentials: credentials,
    verified_account: ethereum,
  });
  expect(user).toMatchObject({
    tokenType: 'id',
    sessionId: undefined,
    alias: 'al',
    givenName: 'Given',
    familyName: 'Family',
    lists: ['early'],
    verifiedCredentials: credentials,
    verifiedAccount: ethereum,
  });
  expect(user.wallets).toEqual([
    {
      id: 'c1',
      address: ethereum.address,
      chain: 'eip155',
      name: 'metamask',
      provider: 'browserExtension',
    },
    { id: 'c2', address: 'So1AnaCaseMatters', chain: 'solana' },
  ]);
});

it('has an empty list of wallets for an ID token with none', async () => {
  expect((await userOf({ verified_credentials: [] })).wallets).toEqual([]);
});

it.each([[null], [7], [true]])('leaves out optional claims that are %j', (odd) => {
  const names = 'sid roles email username alias given_name family_name lists verified_account';
  const sent = Object.fromEntries(names.split(' ').map((name) => [name, odd]));
  const user = userFromClaims(claims({ ...sent, verified_credentials: odd, iat: undefined }));
  expect(Object.keys(user).filter((name) => user[name] !== undefined)).toEqual([
    'provider',
    'id',
    'environmentId',
    'tokenType',
    'scopes',
    'expiresAt',
    'claims',
  ]);
});

it('leaves out odd items of lists', async () => {
  const sent = [null, 'x', [], { address: 5 }, { address: 'a', chain: 1 }];
  const user = await userOf({ roles: ['a', 1], verified_credentials: sent });
  expect(user.roles).toEqual(['a']);
  expect(user.verifiedCredentials).toEqual(sent.slice(3));
  expect(user.wallets).toEqual([{ address: 'a' }]);
});

it('has no scopes for claims without any', () => {
  expect(userFromClaims(claims({ scope: undefined })).scopes).toEqual([]);
  expect(userFromClaims(claims({ scope: ' ' })).scopes).toEqual([]);
});

it('holds no token, and shares nothing with the next request', async () => {
  const strategy = strategyWith();
  const token = key.token({ roles: ['user'], verified_credentials: [ethereum] });
  const untouched = structuredClone(await strategy.verifyToken(token));
  const user = await strategy.verifyToken(token);
  expect(inspect(user, { depth: null, showHidden: true })).not.toContain(token.split('.')[2]);

  user.scopes.push('admin');
  user.claims.scope = 'user:basic admin';
  user.claims.roles.push('admin');
  user.verifiedCredentials[0].address = 'stolen';
  user.expiresAt.setTime(0);
  expect(await strategy.verifyToken(token)).toEqual(untouched);
});

const [first, second] = ['first@example.com', 'second@example.com'];

/** The token has other values, which must not show. */
function fromLookup({ credentials = [], ...fields }) {
  const { api, users } = withApi();
  api.changes = { verifiedCredentials: credentials, ...fields };
  const stale = { verified_credentials: [email('old')], email: 'old', metadata: { old: true } };
  return users.load(claims(stale));
}
const fromToken = ({ credentials = [], ...fields }) =>
  userOf({ verified_credentials: credentials, ...fields });

describe.each([
  ['an ID token', fromToken],
  ['a lookup', fromLookup],
])('from %s', (_, get) => {
  it.each([
    ["the credential's, not the profile's", [ethereum, email(first)], 'typed@example.com', first],
    ['of several, the one in the profile', [email(first), email(second)], second, second],
    ['the same in any order', [email(second), email(first)], second, second],
    ['otherwise the first', [email(first), email(second)], undefined, first],
    ['none without a credential', [ethereum], first, undefined],
    [
      "the profile's, as the credential spells it",
      [email(first), email('ann@example.io')],
      'Ann@example.io',
      'ann@example.io',
    ],
    [
      'the one spelled alike, of two',
      [email('ann@example.io'), email('Ann@example.io')],
      'Ann@example.io',
      'Ann@example.io',
    ],
    ["never a social account's", [social], social.email, undefined],
    ['never that of no format', [{ email: first }], first, undefined],
    ['never empty, or other than text', [email(''), email(5), email(first)], '', first],
  ])('verifiedEmail is %s', async (_, credentials, inProfile, verified) => {
    const user = await get({ credentials, email: inProfile });
    expect(user.verifiedEmail).toBe(verified);
  });

  it('metadata is as sent, and grants nothing', async () => {
    const metadata = { plan: { seats: [1] }, scope: 'admin', verifiedEmail: first };
    const user = await get({ metadata });
    expect(user).toMatchObject({ metadata, scopes: ['user:basic'] });
    expect(user.verifiedEmail).toBeUndefined();
  });

  it.each([undefined, null, 'text', [1]])('metadata of %j is none', async (metadata) => {
    expect((await get({ metadata })).metadata).toBeUndefined();
  });
});

it('has no verifiedEmail from an access token', async () => {
  expect((await userOf({ email: first })).verifiedEmail).toBeUndefined();
});
