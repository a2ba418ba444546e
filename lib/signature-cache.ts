import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Signer } from './keys/source';

/** Says that the token with this SHA-256 was signed by this key. It holds no token and no claim. */
export type SignatureCache = LRUCache<string, Signer>;

export const createSignatureCache = (size: number): SignatureCache | undefined =>
  size > 0 ? new LRUCache({ max: size }) : undefined;

/** One character a byte, the smallest form that can key a map. */
export const digestOf = (token: string): string => hash('sha256', token, 'binary');
