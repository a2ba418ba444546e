import { afterEach, vi } from 'vitest';

// Even a broken or mutated build must not reach Dynamic from a spec.
const realFetch = globalThis.fetch;
globalThis.fetch = async (input, init) => {
  const { hostname } = new URL(input instanceof Request ? input.url : input);
  if (hostname !== '127.0.0.1') throw new Error(`Specs stay on loopback, and ${hostname} is not.`);
  return realFetch(input, init);
};

afterEach(() => {
  vi.useRealTimers();
});
