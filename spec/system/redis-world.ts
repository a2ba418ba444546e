// Processes of an installed package, which share a real Redis and a stand-in for Dynamic.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { createTestIssuer } from 'passport-dynamic/testing';
import { onTestFinished } from 'vitest';
import { listen } from '../helpers/process';
import { ENV } from '../helpers/tokens';
import { startNewRedis } from './helpers';
import { logVersions, write } from './projects';

/** Does what each message names, and answers with the outcome and what `onError` heard. */
const DRIVER = `
  import { DynamicUsers, redisStore } from 'passport-dynamic';
  import * as app from './app.mjs';
  const { url, kind = 'plain', ...options } = JSON.parse(process.argv[2]);
  const heard = [];
  const onError = ({ message }) => heard.push(message);
  const client = await app[kind](url);
  const users = new DynamicUsers({ ...options, onError, store: redisStore(client) });
  const claimsOf = (sub, sid) => ({ sub, sid, environment_id: options.environmentId });
  const work = {
    load: (sub) => users.load(claimsOf(sub, 'session')),
    forget: users.forget,
    revoke: (sub) => users.revoke(claimsOf(sub, sub)),
    check: (sub) => users.check(claimsOf(sub, sub)),
    /** Each has a session of its own, or they would share their reads. */
    async flood(sub) {
      const load = () => users.load(claimsOf(sub, crypto.randomUUID()));
      for (let i = 0; i < 6; i++) await Promise.all(Array.from({ length: 1500 }, load));
    },
    /** Starts loads in each turn of the event loop, some in bursts. Each wallet is named for its user. */
    async crowd({ subs, duration }) {
      const [end, open] = [Date.now() + duration, new Set()];
      let wrong = 0;
      for (let turn = 0; Date.now() < end; turn++) {
        await new Promise(setImmediate);
        // As a server does other work. A reset so has time to arrive before the next write.
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
        if (open.size >= 1000) continue;
        for (const sub of turn % 2 ? subs : [subs[turn % subs.length]]) {
          const load = work.load(sub).then(({ wallets }) => wallets[0].address === sub || wrong++);
          open.add(load);
          load.then(() => open.delete(load));
        }
      }
      await Promise.all(open);
      if (wrong) throw { status: wrong + " got another's wallet" };
    },
    async forgetMany(count) {
      for (let i = 0; i < count; i++) await users.forget(crypto.randomUUID());
    },
  };
  process.on('message', async ([name, argument]) => {
    if (name === 'heap') return gc(), process.send(process.memoryUsage().heapUsed / 1e6);
    if (name === 'close') return client.disconnect(), process.disconnect();
    const outcome = await work[name](argument).then(() => 'ok', (error) => error.status);
    process.send({ outcome, heard: [...new Set(heard.splice(0))].join() });
  });`;

/** A project with that client. Each function that `code` exports makes one kind of client of a URL. */
export function createProject({ newProject, pack }, client, major, code) {
  const packages = [pack().tarball, 'passport', '@types/passport', `${client}@${major}`];
  const folder = newProject(`${client}-${major}`, ...packages);
  logVersions(folder, client);
  write(folder, 'app.mts', code);
  write(folder, 'driver.mjs', DRIVER);
  buildSync({
    stdin: { contents: code, loader: 'ts', resolveDir: '.' },
    outfile: join(folder, 'app.mjs'),
    bundle: true,
    packages: 'external',
    format: 'esm',
  });
  return folder;
}

/** Starts the stand-in, and a Redis with these settings. */
export async function startWorld(folder, ...settings) {
  const issuer = createTestIssuer({ environmentId: ENV });
  const { apiBaseUrl, close } = await listen(issuer);
  const redis = await startNewRedis(...settings);
  const { environmentId, apiToken } = issuer.apiOptions;

  function startProcess(redisPort = redis.port, more = {}) {
    const url = `redis://127.0.0.1:${redisPort}`;
    const options = { environmentId, apiToken, apiBaseUrl, url, ...more };
    const child = fork(join(folder, 'driver.mjs'), [JSON.stringify(options)], {
      // The stand-in does not list the made-up session, of which the package would warn.
      execArgv: ['--expose-gc', '--no-warnings'],
      silent: true,
    });
    onTestFinished(() => void child.kill('SIGKILL'));
    let printed = '';
    child.stderr.on('data', (text) => (printed += text));
    const ended = once(child, 'close');
    async function ask(name, argument: unknown = 'a') {
      child.send([name, argument]);
      const [answer, signal] = await Promise.race([once(child, 'message'), ended]);
      if (!child.connected) throw new Error(`It ended with ${signal ?? answer}:\n${printed}`);
      return answer;
    }
    const outcomeOf = async (name, argument?) => (await ask(name, argument)).outcome;
    return { ask, outcomeOf, child, printed: () => printed };
  }
  return { issuer, closeApi: close, port: redis.port, redis, startProcess };
}
