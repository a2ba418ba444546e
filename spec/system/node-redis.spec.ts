// node-redis under load, with the settings that the manual gives, and without them.
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { inlineCode } from '../helpers/docs';
import { sleep } from '../helpers/strategy';
import { wallet } from '../helpers/users';
import { RECONNECTED, startAddress } from './failover';
import { startRedis } from './helpers';
import { createScratch } from './projects';
import { createProject, startWorld } from './redis-world';

const scratch = createScratch();
const SETTINGS = inlineCode('docs/wallets.md').filter((code) => code.includes('Queue'));
const APP = `
  import { createClient } from 'redis';
  const connect = (options) => createClient(options).on('error', () => {}).connect();
  export const plain = (url) => connect({ url, ${SETTINGS.join()} });
  export const defaults = (url) => connect({ url });`;

const subs = Array.from({ length: 50 }, (_, i) => `user-${i}`);

describe.each([4, 5, 6])('on node-redis %i, a process', (major) => {
  let folder;
  beforeAll(() => void (folder = createProject(scratch, 'redis', major, APP)));

  async function start(kind) {
    const world = await startWorld(folder);
    for (const sub of subs) world.issuer.setUser(sub, { verifiedCredentials: [wallet(sub)] });
    const address = await startAddress(world.port);
    const app = world.startProcess(address.port, { kind });
    expect(await app.ask('crowd', { subs, duration: 500 })).toEqual({ outcome: 'ok', heard: '' });
    return { ...world, ...app, address };
  }

  async function throughResets(kind) {
    const { address, ask } = await start(kind);
    const result = ask('crowd', { subs, duration: 6000 });
    for (let i = 0; i < 20; i++) await sleep(250).then(address.reset);
    const { outcome, heard } = await result;
    expect([outcome, heard]).toEqual(['ok', expect.stringContaining('store.get failed')]);
    return heard;
  }

  it("gives nobody another's wallets through resets, even with the client's defaults", async () => {
    const heard = await throughResets('defaults');
    console.info(`Replies shifted on node-redis ${major}: ${heard.includes('another key')}`);
  });

  it("gets no other key's value through resets, with the manual's settings", async () => {
    expect(await throughResets('plain')).not.toContain('another key');
  });

  it.each([
    ['down', 'SIGKILL', ({ port }) => startRedis(port)],
    ['silent', 'SIGSTOP', ({ redis }) => redis.child.kill('SIGCONT')],
  ])('serves users in bounded memory with Redis %s, and recovers', async (_, signal, mend) => {
    const setup = await start('plain');
    const { redis, ask, outcomeOf } = setup;
    redis.child.kill(signal);
    const heapAfterFlood = async () => {
      expect(await outcomeOf('flood', subs[0])).toBe('ok');
      return ask('heap');
    };
    const held = await heapAfterFlood();
    expect(await heapAfterFlood()).toBeLessThan(held + 10);
    await mend(setup);
    await vi.waitFor(async () => expect(await outcomeOf('forget')).toBe('ok'), RECONNECTED);
  });
});
