import type { Entry } from '../cache/entry';

export const failure = (reason: string) => ({ kind: 'failed', reason }) as const;
export type Failure = ReturnType<typeof failure>;
/** The process stood still during the lookup, whose outcome so says nothing. */
export const PAUSED = { kind: 'paused' } as const;
export type Result = { readonly kind: 'found'; readonly entry: Entry } | Failure | typeof PAUSED;
