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

const PRIVATE_FIELDS = ['d', 'p', 'q', 'dp', 'dq', 'qi', 'oth'];

/**
 * Why a JWK is unfit to check RS256 signatures, or `undefined` if it is fit. `alg`, `use` and
 * `key_ops` are optional. A key with a private field is refused, and not reduced to its public
 * half, because anyone who has seen it can sign.
 */
export function flawOf(jwk: Fields): 'private' | 'mislabelled' | undefined {
  if (PRIVATE_FIELDS.some((field) => jwk[field])) return 'private';
  const { alg, use, key_ops: ops } = jwk;
  const allowsRs256 =
    (alg === undefined || alg === 'RS256') &&
    (use === undefined || use === 'sig') &&
    (ops === undefined || (isList(ops) && ops.includes('verify')));
  return allowsRs256 ? undefined : 'mislabelled';
}
