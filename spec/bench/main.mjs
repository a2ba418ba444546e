import { randomBytes } from 'node:crypto';
import { compare } from './calls.mjs';
import { measureHeap } from './heap.mjs';
import { measureExpress } from './load.mjs';
import { publish, toMarkdown } from './report.mjs';
import { createSubjects, FAST_CACHED, OURS } from './subjects.mjs';
import { access, createSigner, largeId } from './tokens.mjs';

function step(label, work) {
  console.error(`${process.uptime().toFixed(0).padStart(3)} s  ${label}`);
  return work();
}

const kilobytes = ([{ authorization }]) => (authorization.length / 1000).toFixed(1);
const unsigned = (text) => ({ sub: undefined, authorization: Buffer.from(text) });
const withCache = (count) => (name) => (name === OURS || name === FAST_CACHED ? count : 200);

async function measure(bits, signer, cacheSize) {
  // More than a cache holds, so that going round them misses and evicts every time.
  const distinct = cacheSize + 200;
  const { environment } = signer;
  const race = (label, users, options, size = cacheSize) =>
    step(`${bits} bits: ${label}`, () =>
      compare(createSubjects(environment, size), users, options),
    );

  const users = await step(`${bits} bits: signing tokens`, () => signer.users(distinct));
  const large = await signer.users(110, largeId);
  const few = users.slice(0, 100);
  const junk = few.map(() => unsigned(`Bearer ${randomBytes(1100).toString('base64url')}`));
  const signature = /[^.]+$/.exec(String(users.at(-1).authorization))[0];
  const forged = few.map(({ authorization }) =>
    unsigned(String(authorization).replace(/[^.]+$/, signature)),
  );
  const brief = { rounds: 5, warmUp: () => 110 };

  return {
    bits,
    accessSize: kilobytes(users),
    largeSize: kilobytes(large),
    first: await race('first sight', users, { rounds: 31, warmUp: withCache(10_000) }),
    repeated: await race('repeated token', few, { rounds: 31, warmUp: withCache(10_000) }),
    largeFirst: await race('large ID token, first sight', large, brief, 100),
    largeRepeated: await race('large ID token, repeated', large, brief),
    junk: await race('junk', junk, brief),
    forged: await race('forged signature', forged, brief),
    express: await step(`${bits} bits: Express`, () => measureExpress(environment, few)),
  };
}

const [usual, long] = await Promise.all([createSigner(2048), createSigner(4096)]);

const [full, tenfold] = await step('heap, access tokens', () =>
  measureHeap(usual, access, [10_000, 100_000]),
);
const [fullOfLarge] = await step('heap, large ID tokens', () =>
  measureHeap(usual, largeId, [10_000]),
);

// Signing with the long key is slow, so that run has smaller caches to fill.
const runs = [await measure(2048, usual, 10_000), await measure(4096, long, 1000)];
const markdown = await toMarkdown(runs, {
  '10,000 access tokens (full)': full,
  '10,000 large ID tokens': fullOfLarge,
  '100,000 access tokens': tenfold,
});

step('done\n', () => console.log(markdown));
if (process.argv.includes('--write')) publish(markdown, runs);
