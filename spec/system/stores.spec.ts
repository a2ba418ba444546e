// What docs/wallets.md says of Redis clients, on a real Redis.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createTestIssuer } from 'passport-dynamic/testing';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { transformSync } from 'esbuild';
import { read } from '../helpers/docs';
import { listen } from '../helpers/process';
import { freePort, redisCli, refuseCommands, startRedis } from './helpers';
import { createScratch, logVersions, nodeOf, write } from './projects';

const { pack, newProject } = createScratch();

/** Does what each message names, and answers with the outcome and what `onError` heard. */
const DRIVER = `
  import { createUsers } from './store.mjs';
  const { url, ...options } = JSON.parse(process.argv[2]);
  const heard = [];
  const onError = ({ message }) => heard.push(message);
  const users = createUsers({ ...options, cacheMaxAge: 0, onError }, url);
  const work = {
    load: () => users.load({ sub: 'a', environment_id: options.environmentId }),
    forget: () => users.forget('a'),
  };
  process.on('message', async (name) => {
    const outcome = await work[name]().then(() => 'ok', (error) => error.status);
    process.send({ outcome, heard: heard.splice(0).join() });
  });`;

const KEYV = `
  import KeyvRedis from '@keyv/redis';
  import Keyv from 'keyv';
  import { DynamicUsers } from 'passport-dynamic';
  export function createUsers(options, url) {
    const store = new Keyv(new KeyvRedis(url, { throwOnErrors: true }));
    if (process.env.LISTENS) store.on('error', () => {});
    return new DynamicUsers({ ...options, store });
  }`;

function createProject(name, code, ...packages) {
  const folder = newProject(name, pack().tarball, 'passport', ...packages);
  write(folder, 'store.mjs', code);
  write(folder, 'driver.mjs', DRIVER);
  return folder;
}

/** A process that has looked a user up and stored them. Then the API goes down. */
async function startWarm(folder, execPath = process.execPath, env = {}) {
  const issuer = createTestIssuer();
  const { apiBaseUrl, close } = await listen(issuer);
  const port = await freePort();
  const redis = await startRedis(port);
  const { environmentId, apiToken } = issuer.apiOptions;
  const options = { environmentId, apiToken, apiBaseUrl, url: `redis://127.0.0.1:${port}` };
  const settings = { execPath, execArgv: [], env, silent: true };
  const child = fork(join(folder, 'driver.mjs'), [JSON.stringify(options)], settings);
  onTestFinished(() => void child.kill('SIGKILL'));
  const ended = once(child, 'exit');
  const ask = async (name) =>
    child.send(name) && (await Promise.race([once(child, 'message'), ended]))[0];

  expect(await ask('load')).toEqual({ outcome: 'ok', heard: '' });
  await close();
  const cli = (...args) => redisCli(port, ...args);
  const stopRedis = () => redis.child.kill('SIGKILL') && redis.ended;
  return { ask, cli, ended, stopRedis, refuse: () => refuseCommands(port) };
}

describe.each([4, 5, 6])('fleet.ts on node-redis %i', (major) => {
  let folder;
  beforeAll(() => {
    const { code } = transformSync(read('docs/examples/fleet.ts'), { loader: 'ts' });
    folder = createProject(`redis-${major}`, code, `redis@${major}`);
    logVersions(folder, 'redis');
  });

  it('writes entries that expire', async () => {
    const { cli } = await startWarm(folder);
    expect(Number(cli('ttl', cli('keys', '*')))).toBeGreaterThan(3000);
  });

  it.each([
    ['is down', 'stopRedis'],
    ['answers with errors', 'refuse'],
  ])('serves the stale answer while Redis %s, and says so', async (_, fault) => {
    const setup = await startWarm(folder);
    await setup[fault]();
    expect([await setup.ask('load'), await setup.ask('forget')]).toEqual([
      { outcome: 'ok', heard: expect.stringContaining('store.get failed') },
      { outcome: 503, heard: expect.stringContaining('store.delete failed') },
    ]);
  });
});

describe('Keyv 6 does not fit:', () => {
  let folder, node;
  beforeAll(() => {
    folder = createProject('keyv', KEYV, 'keyv@6', '@keyv/redis@6');
    logVersions(folder, 'keyv', '@keyv/redis');
    node = nodeOf(22);
  });

  it("with an error listener, it hides Redis's errors", async () => {
    const { ask, refuse } = await startWarm(folder, node, { LISTENS: 'yes' });
    refuse();
    expect(await ask('load')).toEqual({
      outcome: 503,
      heard: expect.not.stringContaining('store.'),
    });
  });

  it('without one, a lost connection ends the process', async () => {
    const { ended, stopRedis } = await startWarm(folder, node);
    await stopRedis();
    expect(await ended).toEqual([1, null]);
  });
});
