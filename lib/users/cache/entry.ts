// A user's cache entry, and the rules for merging two views of it, such as memory's and the
// store's.
import type { Stopwatch } from '../../support/stopwatch';
import type { Watermark } from './watermark';

/** The result of one successful lookup in Dynamic's API. */
export interface Answer {
  /** A `Profile` as JSON, which is immutable and has a known size. `null` means no such user. */
  readonly profile: string | null;
  /** The tokens that this answer may serve. */
  readonly watermark: Watermark;
  /** When the lookup was sent, by the system clock. `age` gives the time since then. */
  readonly at: number;
  readonly age: Stopwatch;
}

/** All that is known of a user, as of one lookup or `forget`. */
export interface Entry {
  /**
   * A hybrid logical clock: wall time, raised above every value that this process has seen. It
   * orders lookups and forgets, even if machines' clocks differ.
   */
  readonly order: number;
  /**
   * The user's invalidation marker, as last read from the store. Each `forget` writes a new random
   * one, and a stored answer is valid only if its `generation` equals the marker.
   */
  readonly marker?: string | undefined;
  /**
   * The generation with which the stored entry is stamped, if there is one. Releases from before
   * markers forget a user by changing it, or by deleting the entry.
   */
  readonly generation?: string | undefined;
  readonly answer?: Answer | undefined;
  /** Every session that any answer showed revoked. */
  readonly revoked: readonly string[];
  /** The `order` of the last answer that found no such user, or 0. */
  readonly gone: number;
  /** The latest expiry that any instance has given the stored entry, or 0. */
  readonly until: number;
}

/**
 * Every field is present, since V8 is slow to add one to a copy, and each request makes several.
 */
export const EMPTY_ENTRY: Entry = {
  answer: undefined,
  order: 0,
  marker: undefined,
  generation: undefined,
  revoked: [],
  gone: 0,
  until: 0,
};

/**
 * The generation to store an entry under. Concurrent writers agree on one generation, so neither
 * invalidates the other's entry.
 */
export const stampOf = ({ marker, generation }: Entry): string => marker ?? generation ?? 'first';

/**
 * Two views of one user's entry. They are named because they cannot be swapped: the marker and
 * generation of `now` are the current ones, and `now` wins a tie of `order`.
 */
type Views = Readonly<{ before: Entry; now: Entry }>;

/** Whether a `forget` came between the two views. */
export const wasForgotten = ({ before, now }: Views): boolean =>
  before.marker !== now.marker ||
  (now.generation !== before.generation && now.generation !== stampOf(before));

/**
 * Keeps the later answer, unless a `forget` has invalidated it. Revoked sessions are a union of
 * both entries, and `gone` is the later of the two.
 */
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
