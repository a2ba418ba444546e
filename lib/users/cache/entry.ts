import type { Stopwatch } from '../../support/stopwatch';
import type { Watermark } from './watermark';

/** What Dynamic said of a user. */
export interface Answer {
  /** A `Profile` as JSON, whose size is known and which nobody can change. `null`: no such user. */
  readonly profile: string | null;
  readonly watermark: Watermark;
  /** When Dynamic was asked, by the system clock, and how long ago that is. */
  readonly at: number;
  readonly age: Stopwatch;
}

/** All that is known of a user, as of one lookup or `forget`. */
export interface Entry {
  /** The time, or more: it is above every order that its process had seen, whatever the clocks say. */
  readonly order: number;
  /** The user's marker, as last read from the store. Only a `forget` writes one, and each is new. */
  readonly marker?: string | undefined;
  /** The entry's stamp, if the store has one. Releases with no marker forget by changing or deleting it. */
  readonly generation?: string | undefined;
  readonly answer?: Answer | undefined;
  /** Every session that any answer showed revoked. */
  readonly revoked: readonly string[];
  /** The order of the last answer that had no such user, or 0. */
  readonly gone: number;
  /** The time until which some instance wants the store to keep it, or 0. */
  readonly until: number;
}

/** It has every field, since V8 is slow to add one to a copy, and each request makes several. */
export const EMPTY_ENTRY: Entry = {
  answer: undefined,
  order: 0,
  marker: undefined,
  generation: undefined,
  revoked: [],
  gone: 0,
  until: 0,
};

/** The same in every process, so that those which write an entry at once do not void each other. */
export const stampOf = ({ marker, generation }: Entry): string => marker ?? generation ?? 'first';

/** Named, as they cannot be swapped: `now` has the last word on forgets, and wins a tie of order. */
type Views = Readonly<{ before: Entry; now: Entry }>;

export const wasForgotten = ({ before, now }: Views): boolean =>
  before.marker !== now.marker ||
  (now.generation !== before.generation && now.generation !== stampOf(before));

/** The later answer stands, unless it has been forgotten since. What refuses a user adds up. */
export function merge({ before, now }: Views): Entry {
  const unforgotten = wasForgotten({ before, now }) ? undefined : before.answer;
  return {
    answer: before.order > now.order ? unforgotten : now.answer,
    order: Math.max(before.order, now.order),
    marker: now.marker,
    generation: now.generation,
    revoked: [...new Set([...before.revoked, ...now.revoked])],
    gone: Math.max(before.gone, now.gone),
    until: Math.max(before.until, now.until),
  };
}
