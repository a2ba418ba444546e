import { compare } from './calls.mjs';
import { measureHeap } from './heap.mjs';
import { measureExpress } from './load.mjs';
import { publish, toMarkdown } from './report.mjs';
import { measureStartUp } from './start-up.mjs';
import { createSubjects, FAST_CACHED, OURS, WITH_WALLETS } from './subjects.mjs';
import { access, createSigner, largeId, oddMetadata } from './tokens.mjs';

function step(label, work) {
  console.error(`${process.uptime().toFixed(0).padStart(3)} s  ${label}`);
  return work();
}

const kilobytes = ([{ authorization }]) => (authorization.length / 1000).toFixed(1);

/** `cacheSize` is less than the number of users, to miss and evict every time, or else the default. */
function race(label, { environment }, users, { rounds, warmUp, cacheSize, withWallets }) {
  const subjects = createSubjects(environment, cacheSize);
  // Only a repeated token has its lookup in memory.
  if (!withWallets) delete subjects[WITH_WALLETS];
  const warmUpOf = (name) => ([OURS, WITH_WALLETS, FAST_CACHED].includes(name) ? warmUp : 200);
  return step(label, () => compare(subjects, users, { rounds, warmUp: warmUpOf }));
}

const [usual, long] = await Promise.all([createSigner(2048), createSigner(4096)]);

// First, while there is nothing from the other measures that could be collected meanwhile.
const heapOf = (claims, counts) => step('heap', () => measureHeap(usual, claims, counts));
const [full, manyMore] = await heapOf(access, [10_000, 50_000]);
const heap = {
  '10,000 access tokens': full,
  '50,000 of them': manyMore,
  '10,000 large ID tokens': (await heapOf(largeId, [10_000]))[0],
  '10,000 with odd metadata': (await heapOf(oddMetadata, [10_000]))[0],
};

const users = await usual.users(10_200);
const large = await usual.users(110, largeId);
const few = users.slice(0, 100);
const signature = /[^.]+$/.exec(String(users.at(-1).authorization))[0];
const forged = few.map(({ authorization }) => ({
  sub: undefined,
  authorization: Buffer.from(String(authorization).replace(/[^.]+$/, signature)),
}));

const thorough = { rounds: 31, warmUp: 10_000 };
const brief = { rounds: 9, warmUp: 1100 };
const results = {
  heap,
  accessSize: kilobytes(users),
  largeSize: kilobytes(large),
  first: await race('first sight', usual, users, thorough),
  repeated: await race('repeated token', usual, few, { ...thorough, withWallets: true }),
  firstLong: await race('first sight, 4096 bits', long, await long.users(1200), {
    ...brief,
    cacheSize: 1000,
  }),
  largeFirst: await race('large ID token, first sight', usual, large, { ...brief, cacheSize: 100 }),
  largeRepeated: await race('large ID token, repeated', usual, large, {
    ...thorough,
    warmUp: 1100,
  }),
  forged: await race('forged signature', usual, forged, brief),
  express: await step('Express', () => measureExpress(usual.environment, few)),
  startUp: await step('start-up', () => measureStartUp(usual.environment, users[0])),
};

const markdown = await toMarkdown(results);
step('done\n', () => console.log(markdown));
if (process.argv.includes('--write')) publish(markdown, results);
