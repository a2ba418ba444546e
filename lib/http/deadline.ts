/** Node fires a longer timer at once. */
export const MAX_TIMER = 2 ** 31 - 1;

/** Settles as `work` does, or rejects with what `late` gives once `limit` milliseconds are up. */
export async function within<T>(limit: number, work: Promise<T>, late: () => Error): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const deadline = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(late()), limit);
  });
  try {
    return await Promise.race([work, deadline]);
  } finally {
    clearTimeout(timer);
  }
}
