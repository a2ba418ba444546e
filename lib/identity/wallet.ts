import { badOption } from '../options/read';
import { type Fields, isFields, isString, text } from '../support/values';

/** A wallet among the user's credentials. An admin can attach one with no signature. */
export interface DynamicWallet {
  /** The id of the credential. */
  id: string | undefined;
  /** Exactly as Dynamic sent it: Solana and Bitcoin addresses are case-sensitive. */
  address: string;
  /** `eip155` is every EVM network, and `bip122` is Bitcoin. It is never `EVM` or `SOL`. */
  chain:
    | ('eip155' | 'solana' | 'bip122' | 'aleo' | 'algorand' | 'aptos' | 'cosmos' | 'eclipse')
    | ('flow' | 'midnight' | 'spark' | 'starknet' | 'stellar' | 'sui' | 'tempo' | 'ton' | 'tron')
    | (string & {})
    | undefined;
  name: string | undefined;
  provider:
    | ('browserExtension' | 'walletConnect' | 'qrCode' | 'deepLink')
    | ('custodialService' | 'embeddedWallet' | 'smartContractWallet')
    | (string & {})
    | undefined;
  /** Set if the wallet is a business account's, which other users may have too. */
  businessAccountId: string | undefined;
}

export function walletsOf(credentials: Fields[]): DynamicWallet[] {
  const wallets: DynamicWallet[] = [];
  for (const credential of credentials) {
    // Dynamic's own example of a wallet credential has no format.
    const { address, format, business_account_properties: business } = credential;
    if (!isString(address) || (format ?? 'blockchain') !== 'blockchain') continue;
    wallets.push({
      id: text(credential.id),
      address,
      chain: text(credential.chain),
      name: text(credential.wallet_name),
      provider: text(credential.wallet_provider),
      businessAccountId: isFields(business) ? text(business.businessAccountId) : undefined,
    });
  }
  return wallets;
}

const HEX = /^0x[\da-f]+$/i;
/** The chains whose addresses are numbers, which libraries write with or without leading zeros. */
const NUMERIC_CHAINS: readonly unknown[] = ['aptos', 'starknet', 'sui'];

/** In a hex address, letter case is only a checksum. In base58 it makes another address. */
const canonical = (address: string) => (HEX.test(address) ? address.toLowerCase() : address);
const unpadded = (address: string) =>
  HEX.test(address) ? address.toLowerCase().replace(/^0x0+(?=.)/, '0x') : address;

/**
 * The user's wallet with that address, or `undefined`. The address may come straight from a request.
 *
 * @throws TypeError if there is no user, or their wallets are not known, as from an access token.
 * @example
 * const wallet = findWallet(req.user, req.body?.address);
 */
export function findWallet(
  user: { readonly wallets: readonly DynamicWallet[] | undefined } | undefined,
  address: unknown,
): DynamicWallet | undefined {
  if (!user?.wallets) {
    throw badOption(
      'findWallet',
      'needs a user whose wallets are known, and an access token has none. ' +
        'Look the user up with DynamicUsers',
    );
  }
  if (!isString(address) || address === '') return undefined;
  const [spelling, number] = [canonical(address), unpadded(address)];
  return (
    user.wallets.find((wallet) => canonical(wallet.address) === spelling) ??
    user.wallets.find(
      (wallet) => NUMERIC_CHAINS.includes(wallet.chain) && unpadded(wallet.address) === number,
    )
  );
}
