// The three ways in which a lookup can end: with an answer, with a failure, or with a pause.
import type { Answer } from '../cache/entry';

export const lookupFailure = (reason: string) => ({ kind: 'failed', reason }) as const;
export type LookupFailure = ReturnType<typeof lookupFailure>;
/** The process was frozen during the lookup, so its outcome says nothing about Dynamic's API. */
export const PAUSED = { kind: 'paused' } as const;
export type Result =
  { readonly kind: 'found'; readonly answer: Answer } | LookupFailure | typeof PAUSED;
