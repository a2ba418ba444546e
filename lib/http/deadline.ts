/** Node fires a longer timer at once. */
export const MAX_TIMER = 2 ** 31 - 1;

/**
 * Settles as `work` does, or rejects with what `late` gives once `limit` milliseconds are up. If the
 * limit is a list, each of its steps begins when the one before has ended.
 */
export async function within<T>(
  limit: number | readonly number[],
  work: Promise<T>,
  late: () => Error,
): Promise<T> {
  const steps = typeof limit === 'number' ? [limit] : limit;
  let timer: NodeJS.Timeout | undefined;
  const deadline = new Promise<never>((_, reject) => {
    const wait = (step: number) => {
      if (step < steps.length) timer = setTimeout(() => wait(step + 1), steps[step]);
      else reject(late());
    };
    wait(0);
  });
  try {
    return await Promise.race([work, deadline]);
  } finally {
    clearTimeout(timer);
  }
}
