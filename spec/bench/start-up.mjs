import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { median } from './calls.mjs';

const SUBJECTS = [
  'passport-dynamic, publicKey',
  'passport-dynamic, JWKS',
  'passport-jwt, a PEM',
  'passport-jwt with jwks-rsa',
  'fast-jwt, a PEM',
];
const ROUNDS = 21;

/** Starts a new process for each subject in turn, and gives the medians of what cold.cjs prints. */
export async function measureStartUp({ environmentId, pem, jwks }, { sub, authorization }) {
  const server = createServer((_, res) => res.end(JSON.stringify(jwks)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const jwksUri = `http://127.0.0.1:${server.address().port}`;
  const token = String(authorization).slice('Bearer '.length);
  const given = JSON.stringify({ environmentId, pem, jwksUri, token, sub });
  const script = fileURLToPath(new URL('cold.cjs', import.meta.url));

  const runs = new Map(SUBJECTS.map((name) => [name, []]));
  for (let round = 0; round < ROUNDS; round++) {
    for (const [name, times] of runs) {
      times.push(
        JSON.parse((await promisify(execFile)(process.execPath, [script, name, given])).stdout),
      );
    }
  }
  server.close();
  const medians = (times) => ({
    ready: median(times.map(({ ready }) => ready)),
    verified: median(times.map(({ verified }) => verified)),
  });
  return Object.fromEntries([...runs].map(([name, times]) => [name, medians(times)]));
}
