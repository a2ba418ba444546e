/** The longest delay that a timer can have, in milliseconds. Node fires a longer one at once. */
export const MAX_TIMER = 2 ** 31 - 1;

/**
 * Settles as `work` does, or rejects with what `late` gives once `limit` milliseconds are up. If the
 * limit is a list, each of its steps begins when the one before has ended.
 */
export function within<T>(
  limit: number | readonly number[],
  work: Promise<T>,
  late: () => Error,
): Promise<T> {
  const steps = typeof limit === 'number' ? [limit] : limit;
  return new Promise((resolve, reject) => {
    let timer: NodeJS.Timeout;
    const wait = (step: number) => {
      if (step < steps.length) timer = setTimeout(() => wait(step + 1), steps[step]);
      else reject(late());
    };
    const stop = () => clearTimeout(timer);
    wait(0);
    work.then(stop, stop);
    work.then(resolve, reject);
  });
}
