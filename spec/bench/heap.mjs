import { timeCalls } from './calls.mjs';
import { createSubjects, OURS } from './subjects.mjs';

function used() {
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return (heapUsed + arrayBuffers) / 1e6;
}

/** The megabytes that a new strategy holds after each of `counts` distinct tokens in all. */
export async function measureHeap(signer, claims, counts) {
  const feed = async (strategy) => timeCalls(OURS, strategy, await signer.users(1000, claims));
  // So that code which is loaded on first use is not weighed.
  await feed(createSubjects(signer.environment, 0)[OURS]);
  const before = used();
  const strategy = createSubjects(signer.environment)[OURS];
  const sizes = [];
  let seen = 0;
  for (const count of counts) {
    for (; seen < count; seen += 1000) await feed(strategy);
    sizes.push(used() - before);
  }
  // Used once more, so that it was not collected before it was weighed.
  await strategy.refreshKeys();
  return sizes;
}
