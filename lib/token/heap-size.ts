import { isList, isString } from '../support/values';

/** Deeper JSON counts as too large to keep, because copying it could overflow the stack. */
const MAX_DEPTH = 32;
const MAX_SHARED_NAMES = 50;

/**
 * Estimates the bytes that parsed claims take in V8. Their length as text would not do: `{}` takes
 * 30 times that, and a user's metadata can have any shape.
 */
export function heapSize(value: unknown, depth = 0, shapes = new Set<string>()): number {
  if (isString(value)) return 24 + value.length * (/[\u0100-\uffff]/.test(value) ? 2 : 1);
  if (typeof value !== 'object' || value === null) return 16;
  if (depth > MAX_DEPTH) return Infinity;

  let size = 64;
  if (!isList(value)) {
    const names = Object.keys(value);
    const shape = names.join();
    // Small objects with the same names share them. Those at the top are Dynamic's in every token.
    const isShared = names.length <= MAX_SHARED_NAMES && (depth === 0 || shapes.has(shape));
    if (!isShared) size += 128 * names.length + 2 * shape.length;
    shapes.add(shape);
    // Names that are numbers come first, and are kept as a list with gaps.
    if (/^\d/.test(shape)) size += 320 * names.length;
  }
  for (const field of Object.values(value)) size += 8 + heapSize(field, depth + 1, shapes);
  return size;
}
