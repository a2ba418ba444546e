import type { KeyObject } from 'node:crypto';
import type { Signer } from '../support/rsa';

export interface KeySource {
  /** The key for `kid`, if one is trusted now. Never waits, but starts a refresh if one is due. */
  getAndKeepFresh(kid: string | undefined): Signer | undefined;
  /**
   * Call it when `getAndKeepFresh` gave no key. It fetches the keys, unless a back-off forbids
   * that, and rejects with `unknown_key` or `keys_unavailable`.
   */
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
