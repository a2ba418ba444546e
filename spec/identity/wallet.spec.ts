import { findWallet, userFromClaims } from 'passport-dynamic';
import { expect, it } from 'vitest';
import { bitcoin, business, email, ethereum, solana } from '../helpers/credentials';
import { claims } from '../helpers/tokens';

const userWith = (...credentials) => userFromClaims(claims({ verified_credentials: credentials }));
const user = userWith(
  ...[ethereum, solana, bitcoin, business, email('a@example.com')],
  ...['', '0xAbNotHex', 'a0xab', '5'].map((address) => ({ id: address, address })),
);

it.each([
  [ethereum.address, 'c1'],
  [ethereum.address.toLowerCase(), 'c1'],
  [ethereum.address.toUpperCase(), 'c1'],
  [solana.address, 'c2'],
  [bitcoin.address, 'c3'],
  [business.address, 'c4'],
  ['0xAbNotHex', '0xAbNotHex'],
])('finds %s, and gives the wallet as Dynamic spelled it', (address, id) => {
  expect(findWallet(user, address)?.id).toBe(id);
  expect(user.wallets).toContain(findWallet(user, address));
});

it.each([
  ['Solana in lower case', solana.address.toLowerCase()],
  ['Bitcoin in upper case', bitcoin.address.toUpperCase()],
  ['what only begins like hex', '0xabnothex'],
  ['what only ends like hex', 'a0xAB'],
  ['an additional address', '3Payment'],
  ['an email', 'a@example.com'],
  ['a part', ethereum.address.slice(0, -1)],
  ['hex without 0x', ethereum.address.slice(2)],
  ['white space', `${ethereum.address}\n`],
  ['nothing', ''],
  ['undefined', undefined],
  ['null', null],
  ['a number', 5],
  ['a list', [ethereum.address]],
  ['an object', { toString: () => ethereum.address }],
])('does not find %s', (_, address) => {
  expect(findWallet(user, address)).toBeUndefined();
});

it.each([
  ['starknet', true],
  ['sui', true],
  ['aptos', true],
  ['eip155', false],
  ['flow', false],
  [undefined, false],
])('on %s, leading zeros may differ: %s', (chain, isFound) => {
  for (const [address, asked] of [
    ['0x49d', '0x049D'],
    ['0x0049d', '0x49d'],
    ['0x0', '0x00'],
  ]) {
    expect(findWallet(userWith({ address, chain }), asked)?.address).toBe(
      isFound ? address : undefined,
    );
  }
});

it('prefers the wallet that is spelled as asked to the same number on another chain', () => {
  const both = userWith({ address: '0xb1', chain: 'starknet' }, business);
  expect(findWallet(both, business.address).chain).toBe('eip155');
});

it('finds nothing for a user who has no wallet', () => {
  expect(findWallet(userWith(), ethereum.address)).toBeUndefined();
});

it.each([userFromClaims(claims()), undefined, null, {}])(
  'does not take "not told" for "none" (%#)',
  (unknown) => {
    for (const address of [ethereum.address, undefined]) {
      expect(() => findWallet(unknown, address)).toThrow(
        new TypeError(
          'passport-dynamic: findWallet needs a user whose wallets are known, and an access token has none. Look the user up with DynamicUsers.',
        ),
      );
    }
  },
);

it.each([
  [business.business_account_properties, 'account-1'],
  [{ businessAccountId: 5 }, undefined],
  [null, undefined],
])('reads %j as the business account %s', (business_account_properties, id) => {
  const [wallet] = userWith({ ...business, business_account_properties }).wallets;
  expect(wallet.businessAccountId).toBe(id);
});
