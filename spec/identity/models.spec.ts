// Dynamic's generated models drop a field that they do not know, and so find a misspelled one.
import { createRequire } from 'node:module';
import { decodeJwt } from 'jose';
import { expect, it } from 'vitest';
import { bitcoin, business, email, ethereum, social, solana } from '../helpers/credentials';
import { read } from '../helpers/docs';
import { issuer } from '../helpers/issuer';
import { wallet } from '../helpers/users';

const models = createRequire(import.meta.url)('@dynamic-labs/sdk-api-core');
const throughModel = (sent) =>
  models.JwtVerifiedCredentialToJSON(models.JwtVerifiedCredentialFromJSON(sent));

it.each([
  ...[ethereum, solana, bitcoin, business, email('a@example.com'), social, wallet('0x1')],
  ...decodeJwt(issuer.idToken()).verified_credentials,
])('the $format credential %# is one that Dynamic could send', (sent) => {
  expect(throughModel(sent)).toEqual(sent);
  expect(Object.values(models.JwtVerifiedCredentialFormatEnum)).toContain(sent.format);
  expect([undefined, ...Object.values(models.WalletProviderEnum)]).toContain(sent.wallet_provider);
});

it('would notice a field that is spelled as in the client', () => {
  const sent = { ...ethereum, businessAccountProperties: { businessAccountId: 'a' } };
  expect(throughModel(sent)).not.toEqual(sent);
});

it.each(['lib/identity/wallet.ts', 'docs/user.md'])('%s names every provider', (file) => {
  const providers = Object.values(models.WalletProviderEnum);
  expect(providers.filter((name) => !read(file).includes(name))).toEqual([]);
});
