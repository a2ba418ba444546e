import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';

/** Starts a program, and stops it when the test ends. If it is `detached`, its children stop too. */
export function start(command, args, env = {}, cwd = '.', detached = false) {
  const child = spawn(command, args, { cwd, detached, env: { ...process.env, ...env } });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (output += data));
  const ended = once(child, 'close').then(([code]) => ({ code, output }));
  async function stop() {
    const isRunning = child.exitCode === null && !child.signalCode;
    if (isRunning) process.kill(detached ? -child.pid : child.pid, 'SIGKILL');
    return (await ended).output;
  }
  onTestFinished(stop);

  /** Resolves to the match once the program has printed `pattern`. */
  const printed = (pattern) =>
    new Promise<RegExpExecArray>((resolve, reject) => {
      const look = () => pattern.test(output) && resolve(pattern.exec(output));
      child.stdout.on('data', look);
      look();
      ended.then(() => reject(new Error(`${command} ended early:\n${output}`)), reject);
    });

  return { child, ended, printed, stop };
}

/** Runs TypeScript against the built package. */
export const startScript = (path, env = {}) =>
  start(process.execPath, ['--import', 'tsx', path], env);

export const startDemo = (env = {}) =>
  startScript('docs/examples/demo/main.ts', {
    PORT: '0',
    DYNAMIC_ENVIRONMENT_ID: '',
    DYNAMIC_API_TOKEN: '',
    ...env,
  });

export const DEMO_READY = /Open (\S+) to try it/;

const preloading = (code) => ({
  NODE_OPTIONS: `--import=data:text/javascript;base64,${btoa(code)}`,
});

/** Variables with which a Node process's fetches of other hosts go to that server on loopback. */
export const fetchesTo = (server) =>
  preloading(`const real = fetch;
    globalThis.fetch = (url, init) => new URL(url).hostname === '127.0.0.1'
      ? real(url, init)
      : real(new URL(new URL(url).pathname, '${server}'), init);`);

/** Variables with which its fetches of other hosts fail, such as a tool's check for updates. */
export const LOOPBACK_ONLY = preloading(`const real = fetch;
  globalThis.fetch = (to, init) => new URL(to.url ?? to).hostname === '127.0.0.1'
    ? real(to, init)
    : Promise.reject(new Error('Specs stay on loopback.'));`);

/** Has a test issuer listen until the test ends. */
export async function listen(issuer) {
  const server = await issuer.listen();
  onTestFinished(server.close);
  return server;
}

export const inPlaceOfDynamic = async (issuer) => fetchesTo((await listen(issuer)).apiBaseUrl);
