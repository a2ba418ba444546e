// node-redis under load, with the settings that the manual gives.
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { nodeRedisSettings } from '../helpers/docs';
import { sleep } from '../helpers/strategy';
import { wallet } from '../helpers/users';
import { RECONNECTED, startAddress } from './failover';
import { startRedis } from './helpers';
import { matrix } from './matrix';
import { createScratch } from './projects';
import { createProject, startWorld } from './redis-world';

const scratch = createScratch();
const APP = `
  import { createClient } from 'redis';
  export const plain = (url) => createClient({ url, ${nodeRedisSettings()} }).on('error', () => {}).connect();`;

/** A burst of their reads overfills a socket's buffer, which is 64 KiB from Node 22. */
const subs = Array.from({ length: 300 }, (_, i) => `user-${i}`);

/** A version that is known to shift its replies without them. */
const SHIFTING = '5.12.5';

describe.each(matrix([SHIFTING], [4, 6]))('on node-redis %s, a process', (major) => {
  let folder;
  beforeAll(() => void (folder = createProject(scratch, 'redis', major, APP)));

  async function start(timeout = undefined) {
    const world = await startWorld(folder);
    for (const sub of subs) world.issuer.setUser(sub, { verifiedCredentials: [wallet(sub)] });
    const address = await startAddress(world.port);
    const warmUp = async (app) =>
      expect(await app.outcomeOf('crowd', { subs, duration: 500 })).toBe('ok');
    // On a busy machine, a short timeout would not last for all their lookups.
    if (timeout) await warmUp(world.startProcess());
    const app = world.startProcess(address.port, { requireStore: false, timeout });
    await warmUp(app);
    return { ...world, ...app, address };
  }

  /** Gives what `onError` heard while many users were served, and the connection was reset. */
  async function throughReset({ address, ask }) {
    const result = ask('crowd', { subs, duration: 500 });
    await sleep(150).then(address.drop);
    const { outcome, heard } = await result;
    expect(outcome).toBe('ok');
    return heard;
  }

  it("gets no other key's value through resets, with the manual's settings", async () => {
    const [setup, heard] = [await start(), []];
    for (let i = 0; i < 10; i++) heard.push(await throughReset(setup));
    expect(heard.join()).toMatch(/^(?!.*another key).*store\.get failed/);
  });

  it.each([
    ['down', 'SIGKILL', ({ port }) => startRedis(port)],
    ['silent', 'SIGSTOP', ({ redis }) => redis.child.kill('SIGCONT')],
  ])('serves users in bounded memory with Redis %s, and recovers', async (_, signal, mend) => {
    const setup = await start(1000);
    const { redis, ask, outcomeOf } = setup;
    redis.child.kill(signal);
    const heapAfterFlood = async () => {
      expect(await outcomeOf('flood', subs[0])).toBe('ok');
      // The read that the last requests shared may have a timeout yet to run, and holds them till then.
      await sleep(1500);
      return ask('heap');
    };
    const held = await heapAfterFlood();
    expect(await heapAfterFlood()).toBeLessThan(held + 10);
    await mend(setup);
    await vi.waitFor(async () => expect(await outcomeOf('forget')).toBe('ok'), RECONNECTED);
  });
});
