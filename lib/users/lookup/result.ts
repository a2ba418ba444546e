import type { Entry } from '../cache/entry';

export const lookupFailure = (reason: string) => ({ kind: 'failed', reason }) as const;
export type LookupFailure = ReturnType<typeof lookupFailure>;
/** The process stood still during the lookup, whose outcome so says nothing. */
export const PAUSED = { kind: 'paused' } as const;
export type Result =
  { readonly kind: 'found'; readonly entry: Entry } | LookupFailure | typeof PAUSED;
