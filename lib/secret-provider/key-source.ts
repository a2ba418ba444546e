import type { KeyObject } from 'node:crypto';
import { type Fields, isList } from '../support/values';

/** A key, and the `kid` by which tokens ask for it. It stays the same object while it is trusted. */
export interface Signer {
  readonly kid: string | undefined;
  readonly key: KeyObject;
}

export interface KeySource {
  /** The key for `kid`, if one is trusted now. Never waits, but starts a refresh if one is due. */
  getAndKeepFresh(kid: string | undefined): Signer | undefined;
  /** For when that gave none: fetches if it may. Rejects with `unknown_key` or `keys_unavailable`. */
  waitFor(kid: string | undefined): Promise<Signer>;
  refresh(): Promise<void>;
}

/** One key for every token, whatever its `kid`. */
export function staticKey(key: KeyObject): KeySource {
  const signer = { kid: undefined, key };
  return {
    getAndKeepFresh: () => signer,
    waitFor: () => Promise.resolve(signer),
    refresh: () => Promise.resolve(),
  };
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
