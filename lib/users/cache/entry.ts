// What a process knows of one user, and the rules by which a lookup or a read of the store changes
// it. Each `forget` starts a new generation, and an answer counts only in the generation in which
// its lookup began. Of two answers that count, the later wins.
import type { Stopwatch } from '../../support/stopwatch';
import { covers, type Watermark } from './watermark';

/** The generation of a user who has no `forget` marker in the store. */
export const FIRST_GENERATION = 'first';
/** How far another machine's clock may be ahead, in milliseconds. */
export const MAX_CLOCK_SKEW = 5000;

/** A lookup in Dynamic's API, from the moment that it was sent. */
export interface Sent {
  /** When the lookup was sent, by the system clock. `age` gives the time since then. */
  readonly at: number;
  readonly age: Stopwatch;
  /** The tokens that its answer may serve. */
  readonly watermark: Watermark;
}

/** The result of a successful lookup. */
export interface Answer extends Sent {
  /** A `Profile` as JSON, which is immutable and has a known size. `null` means no such user. */
  readonly profile: string | null;
  /** Whether it was read from the store, and so may have been timed by another machine's clock. */
  readonly isFromStore: boolean;
}

export interface Entry {
  /** The value of the user's `forget` marker, as last read from the store. */
  readonly generation: string;
  readonly answer: Answer | undefined;
  /** Every session that any answer showed revoked. */
  readonly revoked: readonly string[];
  /** The latest answer that found no such user. It outlasts a `forget`. */
  readonly gone: Sent | undefined;
  /** This process's last `forget`, which holds here even if its marker never reached the store. */
  readonly ownForget: { readonly generation: string; readonly at: number } | undefined;
}

/** Every field is present, since V8 is slow to add one to a copy, and each request makes one. */
export const EMPTY_ENTRY: Entry = {
  generation: FIRST_GENERATION,
  answer: undefined,
  revoked: [],
  gone: undefined,
  ownForget: undefined,
};

/** A lookup of this process, with the user's entry as it was when the lookup was sent. */
export interface Lookup extends Sent {
  readonly before: Entry;
}

/** Of two lookups in one millisecond, the later is the one that was sent for a newer token. */
export const isLater = (one: Omit<Sent, 'age'>, other: Sent): boolean =>
  one.at === other.at ? !covers(other.watermark, one.watermark) : one.at > other.at;

/** Whether a lookup still counts: neither a `forget` nor a later answer has come since. */
export function stillCounts(lookup: Lookup, now: Entry): boolean {
  const { before } = lookup;
  if (now.generation !== before.generation || now.ownForget !== before.ownForget) return false;
  // An answer that was already there is earlier, whatever its clock said.
  return !now.answer || now.answer === before.answer || !isLater(now.answer, lookup);
}

/** An entry's answer, if it counts in that generation. */
export const answerIn = (generation: string, entry: Entry): Answer | undefined =>
  entry.generation === generation ? entry.answer : undefined;

/** Adds what a read of the store gave to what this process holds. */
export function withStored(held: Entry, stored: Entry): Entry {
  const own = answerIn(stored.generation, held);
  const theirs = isInDoubt(stored, held) ? undefined : stored.answer;
  const answer = theirs && (!own || isLater(theirs, own)) ? theirs : own;
  return { ...withRefusals(held, stored), generation: stored.generation, answer };
}

/** Whether the store's answer may be from before a deletion or a `forget` that is known here. */
function isInDoubt({ answer, generation }: Entry, { gone, ownForget }: Entry): boolean {
  if (!answer) return false;
  // Clock skew can make another machine's earlier answer seem later than the deletion.
  if (gone && answer.profile && answer.at < gone.at + MAX_CLOCK_SKEW) return true;
  return !!ownForget && generation !== ownForget.generation && answer.at <= ownForget.at;
}

/** Revoked sessions and a deletion are remembered from any answer, even one that does not count. */
export function withRefusals(held: Entry, { revoked, gone }: Pick<Entry, 'revoked' | 'gone'>) {
  return {
    ...held,
    revoked: revoked.length > 0 ? [...new Set([...held.revoked, ...revoked])] : held.revoked,
    gone: gone && !(held.gone && isLater(held.gone, gone)) ? gone : held.gone,
  };
}
