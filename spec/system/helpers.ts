import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { read } from '../helpers/docs';
import { call, freePort, serve } from '../helpers/http';
import { listen, start } from '../helpers/process';
import { tls } from '../helpers/tls';
import { WEBHOOK_SECRET } from '../helpers/webhook';
import { run, write } from './projects';

export { freePort };

/** It is removed when the test ends. */
export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'passport-dynamic-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** What an app would copy from Dynamic's dashboard. */
export const variablesOf = (issuer) => ({
  DYNAMIC_ENVIRONMENT_ID: issuer.environmentId,
  DYNAMIC_API_TOKEN: issuer.apiOptions.apiToken,
  DYNAMIC_WEBHOOK_SECRET: WEBHOOK_SECRET,
  DYNAMIC_REDIS_URL: 'memory',
});

/** An issuer on loopback. `decide(url)` says if a request `isFailing`, and what its reply must `wait` for. */
export async function startRelay(issuer, decide) {
  const { jwksUri, apiBaseUrl } = await listen(issuer);
  const host = await serve(async ({ url, headers: { authorization = '' } }, res) => {
    const { isFailing, wait } = decide(url);
    const reply = await fetch(new URL(url, apiBaseUrl), { headers: { authorization } });
    await wait;
    res.writeHead(isFailing ? 500 : reply.status).end(await reply.text());
  });
  const through = (address) => host + new URL(address).pathname;
  return { jwksUri: through(jwksUri), apiBaseUrl: through(apiBaseUrl) };
}

/** Starts a server on the port that it is given as PORT, and waits until it answers. */
export async function startServer(folder, [command, ...args], env = {}) {
  const PORT = env.PORT ?? (await freePort());
  const server = start(command, args, { ...env, PORT }, folder);
  const url = `http://127.0.0.1:${PORT}`;
  const hasEnded = server.ended.then(({ output }) => Promise.reject(new Error(output)));
  await Promise.race([vi.waitFor(() => call(url), { timeout: 60_000 }), hasEnded]);
  return { ...server, url };
}

/** Runs a command under the manual's stand-in.mjs, to which `more` is added. */
export async function startStandIn(folder, command, env, more = '') {
  write(folder, 'stand-in.mjs', read('docs/examples/stand-in.mjs') + more);
  const args = [process.execPath, 'stand-in.mjs', ...command.split(' ')];
  const server = await startServer(folder, args, env);
  // It could not pass a SIGKILL on.
  onTestFinished(async () => void (server.child.kill('SIGTERM'), await server.ended));
  return { ...server, token: (await server.printed(/token: (\S+)/))[1] };
}

export async function startRedis(port, ...more) {
  // A replica saves what it is sent, whatever the settings.
  const folder = temporaryFolder();
  const settings = ['--port', port, '--save', '', '--repl-diskless-sync-delay', '0'];
  const redis = start('redis-server', ['--bind', '127.0.0.1', ...settings, ...more], {}, folder);
  await redis.printed(/Ready to accept connections/);

  /** Stops it, and gives a function that starts it again with its data. */
  async function saveAndStop() {
    redisCli(port, 'save');
    await redis.stop();
    return () => startRedis(port, '--dir', folder);
  }
  return { ...redis, port, url: `redis://127.0.0.1:${port}`, saveAndStop };
}

export const startNewRedis = async (...settings) => startRedis(await freePort(), ...settings);

/** The settings with which a Redis also serves TLS at `port`, under the specs' certificate. */
export function tlsSettings(port) {
  const folder = temporaryFolder();
  const files = ['cert', 'key'].flatMap((name) => {
    write(folder, name, tls[name]);
    return [`--tls-${name}-file`, join(folder, name)];
  });
  return ['--tls-port', port, '--tls-auth-clients', 'no', ...files];
}

export const redisCli = (port, ...args) => run('.', 'redis-cli', '-p', port, ...args).trim();

/** A number that INFO gives after `name` and a colon. */
export const figureOf = (port, name) =>
  Number(new RegExp(`${name}:\\D*(\\d+)`).exec(redisCli(port, 'info', 'all'))[1]);

/** Has Redis answer every command on keys with an error, or stop doing so. */
export const refuseCommands = (port, isRefusing = true) =>
  redisCli(port, 'acl', 'setuser', 'default', isRefusing ? 'resetkeys' : 'allkeys');
