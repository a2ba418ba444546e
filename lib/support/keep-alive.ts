interface Host {
  getBuiltinModule?(id: string): { waitUntil?(work: Promise<unknown>): void } | undefined;
}

// This is not an import, which bundlers for other hosts could not resolve. Nor is it lazy: loading
// the module runs pending microtasks, so work could end before its caller has recorded its start.
const workers = (process as Host).getBuiltinModule?.('cloudflare:workers');

/**
 * Keeps work running after the request that began it has ended. A Cloudflare Worker would otherwise
 * drop its fetches and timers, though other requests wait for them. Elsewhere this does nothing.
 */
export function keepAlive<T>(work: Promise<T>): Promise<T> {
  try {
    workers?.waitUntil?.(work);
  } catch {
    // waitUntil throws outside a request, where it is not needed.
  }
  return work;
}
