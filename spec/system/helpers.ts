import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { serve } from '../helpers/http';
import { start, startScript } from '../helpers/process';

/** Gives what a command printed, and throws with it if the command fails. */
export function run(cwd, command, ...args) {
  const { status, stdout, stderr } = spawnSync(command, args, {
    cwd,
    encoding: 'utf8',
    timeout: 500_000,
  });
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} failed:\n${stdout}${stderr}`);
  return stdout + stderr;
}

/** A folder outside the checkout, for the packed package and for projects that install it. */
export function createScratch() {
  const scratch = mkdtempSync(join(tmpdir(), 'passport-dynamic-'));
  afterAll(() => rmSync(scratch, { recursive: true, force: true }));

  function pack() {
    const args = ['pack', '--json', '--silent', '--pack-destination', scratch];
    const [{ filename, files }] = Object.values(
      JSON.parse(execFileSync('npm', args, { encoding: 'utf8' })),
    );
    return { tarball: join(scratch, filename), packedFiles: files.map(({ path }) => path) };
  }

  function newProject(name, ...packages) {
    const folder = join(scratch, name);
    mkdirSync(folder);
    writeFileSync(join(folder, 'package.json'), '{ "private": true }');
    run(folder, 'npm', 'install', '--prefer-offline', '--no-audit', ...packages);
    return folder;
  }
  return { scratch, pack, newProject };
}

export async function freePort() {
  const placeholder = createServer();
  const { port } = new URL(await serve(placeholder));
  await once(placeholder.close(), 'close');
  return port;
}

export async function startRedis(port) {
  const redis = start('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', '']);
  await redis.printed(/Ready to accept connections/);
  return redis;
}

/** A Redis, unless it is to be absent, and two processes of the app in `script`. */
export async function startFleet(script, options, hasRedis = true) {
  const port = await freePort();
  const redis = hasRedis && (await startRedis(port));
  const redisUrl = `redis://127.0.0.1:${port}`;
  const env = { NODE_ENV: 'test', REDIS_URL: redisUrl, OPTIONS: JSON.stringify(options) };
  const processes = [0, 1].map(() => startScript(script, env));
  const urlOf = async ({ printed }) => (await printed(/Listening on (\S+)\n/))[1];
  return { redis, port, redisUrl, env, apps: await Promise.all(processes.map(urlOf)) };
}
