// A semaphore, which limits how many lookups are sent at once.
/** Runs at most `size` pieces of work at once, and the rest in the order in which they came. */
export function createSlots(size: number) {
  const waiting = new Set<() => void>();
  let free = size;

  return async <T>(work: () => Promise<T>): Promise<T> => {
    // It awaits even for a free slot, so requests of the same tick can join a lookup before it is
    // sent.
    await (free > 0 ? free-- : new Promise<void>((resolve) => waiting.add(resolve)));
    try {
      return await work();
    } finally {
      const [next] = waiting;
      if (next) {
        waiting.delete(next);
        next();
      } else {
        free++;
      }
    }
  };
}
