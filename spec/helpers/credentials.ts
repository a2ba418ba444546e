// One credential of each kind that the specs rely on. spec/identity/models.spec.ts vouches for them.
const credential = (id, format, fields) => ({ id, format, signInEnabled: true, ...fields });

export const ethereum = credential('c1', 'blockchain', {
  address: '0xAbC0000000000000000000000000000000000DeF',
  chain: 'eip155',
  wallet_name: 'metamask',
  wallet_provider: 'browserExtension',
});

export const solana = credential('c2', 'blockchain', {
  address: 'So1AnaCaseMatters1111111111111111111111111',
  chain: 'solana',
  wallet_name: 'phantom',
  wallet_provider: 'deepLink',
});

export const bitcoin = credential('c3', 'blockchain', {
  address: 'bc1pordinals',
  chain: 'bip122',
  wallet_additional_addresses: [{ address: '3Payment', type: 'payment' }],
});

export const business = credential('c4', 'blockchain', {
  address: '0x00000000000000000000000000000000000000b1',
  chain: 'eip155',
  wallet_provider: 'embeddedWallet',
  business_account_properties: {
    businessAccountId: 'account-1',
    businessAccountCreatedAt: '2030-01-01T00:00:00.000Z',
  },
});

export const email = (address) => credential(`id-${address}`, 'email', { email: address });

export const social = credential('c5', 'oauth', {
  email: 'social@example.com',
  oauth_provider: 'google',
  oauth_username: 'social@example.com',
  oauth_emails: ['social@example.com'],
});
