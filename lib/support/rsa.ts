import type { KeyObject } from 'node:crypto';
import { type Fields, isList } from './values';

/** A key, and the `kid` by which tokens ask for it. It stays the same object while it is trusted. */
export interface Signer {
  readonly kid: string | undefined;
  readonly key: KeyObject;
}

/** With an exponent of 1, anyone can write a signature that holds. */
export function isStrongRsa(key: KeyObject): boolean {
  const { modulusLength = 0, publicExponent = 0n } = { ...key.asymmetricKeyDetails };
  return key.asymmetricKeyType === 'rsa' && modulusLength >= 2048 && publicExponent > 1n;
}

/** Whether a JWK's own labels, all optional, allow it to check RS256 signatures. */
export const allowsRs256 = ({ alg, use, key_ops: ops }: Fields): boolean =>
  (alg === undefined || alg === 'RS256') &&
  (use === undefined || use === 'sig') &&
  (ops === undefined || (isList(ops) && ops.includes('verify')));
