import { measureGrowth } from './growth.mts';
import { runLookups } from './lookups.mts';
import { runTraffic } from './traffic.mts';

function check(holds, finding) {
  console.log(`${holds ? 'ok  ' : 'FAIL'} ${finding}`);
  if (!holds) process.exitCode = 1;
}

function checkHeap(heap) {
  // The first sample is taken while code is still being compiled.
  const growth = Math.max(...heap.slice(2)) - heap[1];
  check(growth < 2, `the heap grew by ${growth.toFixed(1)} MB at most after the second sample`);
}

console.log('Signing tokens, then traffic while keys rotate and their endpoint fails:');
const { count, faults, heap, endpoint } = await runTraffic();
console.log(
  `${count.requests} requests (${count.either} met a key change, and could go either way)`,
);
check(
  faults.goodRefused === 0,
  `${faults.goodRefused} of ${count.accept} good tokens refused while their key was trusted`,
);
check(count.acceptedInOutage > 0, `${count.acceptedInOutage} requests let in during the outage`);
check(faults.badAccepted === 0, `${faults.badAccepted} of ${count.refuse} bad tokens accepted`);
check(faults.wrongUser === 0, `${faults.wrongUser} users given another's identity`);
check(faults.oddStatus === 0, `${faults.oddStatus} answers other than 200, 401 and 503`);
for (const [seconds, limit] of [
  [10, 60],
  [60, 250],
]) {
  const most = endpoint.mostFetchesWithin(seconds * 1000);
  check(most <= limit / 6, `at most ${most} fetches in ${seconds} s (Dynamic allows ${limit})`);
}
checkHeap(heap);

console.log('\nRequests for wallets, while users link and sign out, and the API fails:');
const wallets = await runLookups();
const { requests, lookups, links, refused, excused, acceptedInOutage } = wallets.count;
const { wrongWallets, oldWallets, revokedAccepted, goodRefused } = wallets.faults;
console.log(`${requests} requests, of which ${wallets.count.checks} only check for a sign-out`);
check(wrongWallets === 0, `${wrongWallets} users given another's wallets`);
check(
  oldWallets === 0 && links > 0,
  `${oldWallets} answers older than their token, over ${links} links`,
);
check(
  revokedAccepted === 0 && refused > 0,
  `${revokedAccepted} revoked sessions let in late, ${refused} refused`,
);
const { events, refusedByEvent } = wallets.count;
check(
  wallets.faults.endedAccepted === 0 && refusedByEvent > 0,
  `${wallets.faults.endedAccepted} requests not refused after ${events} sign-outs and deletions, ${refusedByEvent} refused`,
);
check(
  goodRefused === 0,
  `${goodRefused} good tokens refused (${excused} more got a 503, being first used or forgotten in the outage)`,
);
for (const [what, times] of wallets.wronglyRefused) console.log(`     ${times} × ${what}`);
check(acceptedInOutage > 0, `${acceptedInOutage} requests let in during the outage`);
check(
  lookups <= wallets.allowed,
  `${lookups} lookups (one a user each cacheMaxAge, and one a new token or event, is ${wallets.allowed})`,
);
check(wallets.mostOpen <= 100, `at most ${wallets.mostOpen} lookups at once`);
checkHeap(wallets.heap);

console.log('\nMicroseconds a request at 1.5 kB, 15 kB and 150 kB (past the limit for a token):');
for (const { name, isToken, usual, tenfold, past } of await measureGrowth()) {
  // Ten times the input would take a hundred times as long if the work were quadratic.
  const linear = tenfold.time < 25 * usual.time && past.time < 25 * tenfold.time;
  const bounded = !isToken || past.message.includes('over 64 KiB');
  const times = [usual, tenfold, past].map(({ time }) => time.toFixed(0).padStart(7)).join('');
  check(linear && bounded, `${name.padEnd(30)}${times}`);
}
