import { randomBytes, randomUUID } from 'node:crypto';

const hex = (bytes: number) => randomBytes(bytes).toString('hex');

/** The default claims of one made-up user's session, in the shapes that Dynamic documents. */
function sessionClaims(environmentId: string) {
  const wallet = {
    id: randomUUID(),
    format: 'blockchain',
    address: `0x${hex(20)}`,
    chain: 'eip155',
    wallet_name: 'metamask',
    wallet_provider: 'browserExtension',
    signInEnabled: true,
  };
  const email = {
    id: randomUUID(),
    format: 'email',
    email: 'user@example.com',
    signInEnabled: true,
  };
  const session = {
    aud: 'http://localhost:3000',
    iss: `app.dynamicauth.com/${environmentId}`,
    sid: randomUUID(),
    environment_id: environmentId,
    last_verified_credential_id: wallet.id,
    signin_credential_id: wallet.id,
    session_public_key: hex(33),
    hashed_ip: hex(32),
    email: email.email,
    scope: 'user:basic',
    verifiedCredentialsHashes: { blockchain: hex(16), email: hex(16) },
  };

  function access(kid: string) {
    const iat = Math.floor(Date.now() / 1000);
    return { kid, ...session, iat, exp: iat + 2 * 3600, refreshExp: iat + 30 * 86_400 };
  }

  function id(kid: string) {
    const now = new Date().toISOString();
    return {
      ...access(kid),
      verified_credentials: [wallet, email],
      verified_account: wallet,
      lists: [],
      missing_fields: [],
      metadata: {},
      new_user: false,
      first_visit: now,
      last_visit: now,
    };
  }

  const apiUser = {
    verifiedCredentials: [wallet, email],
    lists: [],
    email: email.email,
    username: null,
    alias: null,
    firstName: null,
    lastName: null,
    metadata: {},
  };

  const signInAgain = () => void (session.sid = randomUUID());

  return { access, id, session, apiUser, signInAgain };
}

export type DefaultsOf = (userId: unknown) => ReturnType<typeof sessionClaims>;

/** Gives each user a session and a wallet of their own, which stay the same from token to token. */
export function createDefaults(environmentId: string): DefaultsOf {
  const known = new Map<unknown, ReturnType<DefaultsOf>>();
  return (userId) => {
    const defaults = known.get(userId) ?? sessionClaims(environmentId);
    known.set(userId, defaults);
    return defaults;
  };
}
