import { timeCalls } from './calls.mjs';
import { createSubjects, OURS } from './subjects.mjs';

/** Kept to the end: one that was collected while the next is weighed would hide its size. */
const weighed = [];

function used() {
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return (heapUsed + arrayBuffers) / 1e6;
}

/** The megabytes that a new strategy holds after each of `counts` distinct tokens in all. */
export async function measureHeap(signer, claims, counts) {
  async function feed(strategy) {
    const users = await signer.users(1000, claims);
    // Twice, because claims are kept from a token's second sight.
    await timeCalls(OURS, strategy, users.concat(users));
  }
  // So that code which is loaded on first use is not weighed.
  await feed(createSubjects(signer.environment, 0)[OURS]);
  const before = used();
  const strategy = createSubjects(signer.environment)[OURS];
  weighed.push(strategy);
  const sizes = [];
  let seen = 0;
  for (const count of counts) {
    for (; seen < count; seen += 1000) await feed(strategy);
    sizes.push(used() - before);
  }
  return sizes;
}
