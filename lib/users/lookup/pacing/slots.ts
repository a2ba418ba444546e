/** Runs at most `size` pieces of work at once, and the rest in the order in which they came. */
export function createSlots(size: number) {
  const waiting = new Set<() => void>();
  let free = size;

  return async <T>(work: () => Promise<T>): Promise<T> => {
    // Even with a free slot, what else is ready to run goes first.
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
