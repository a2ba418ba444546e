// Adds up Vitest's JSON reports. A spec file that fails before any of its tests counts as one failure.
import { readFileSync } from 'node:fs';

let passed = 0;
let failed = 0;
for (const path of process.argv.slice(2)) {
  for (const file of JSON.parse(readFileSync(path, 'utf8')).testResults) {
    const count = (status) => file.assertionResults.filter((test) => test.status === status).length;
    passed += count('passed');
    failed += Math.max(count('failed'), file.status === 'failed' ? 1 : 0);
  }
}
console.log(`${passed} passed, ${failed} failed`);
