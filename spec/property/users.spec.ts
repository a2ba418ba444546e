import fc from 'fast-check';
import { expect, it } from 'vitest';
import { advance, freezeClock, nextTurn } from '../helpers/strategy';
import { apiUser, issued, mapStore, usersWith, wallet, walletsOf } from '../helpers/users';

const settings = { cacheMaxAge: 60_000, maxStale: 200_000, timeout: 5000 };
const who = { user: fc.nat(1), device: fc.nat(1) };
const step = fc.oneof(
  { arbitrary: fc.record({ load: fc.record({ ...who, process: fc.nat(1) }) }), weight: 8 },
  { arbitrary: fc.record({ reply: fc.nat(3) }), weight: 3 },
  {
    arbitrary: fc.record({ wait: fc.constantFrom(1, 500, 5251, 30_000, 60_000, 200_000) }),
    weight: 3,
  },
  fc.record({ link: fc.record(who) }),
  fc.record({ refresh: fc.record(who) }),
  fc.record({ revoke: fc.record(who) }),
  fc.record({ forget: fc.record({ user: fc.nat(1), process: fc.nat(1) }) }),
  fc.record({ status: fc.constantFrom(200, 200, 200, 500, 429, 404) }),
  fc.record({ slow: fc.boolean() }),
);

/**
 * Dynamic, as an observer knows it. Each reply has its own number for a wallet's address, so an
 * outcome shows which reply it came from.
 */
class World {
  status = 200;
  slow = false;
  replies = [];
  held = [];
  users = [0, 1].map((user) => ({
    links: 0,
    revoked: [],
    /** How many replies there had been at the last forget. */
    forgottenAt: 0,
    devices: [0, 1].map((device) => ({
      claims: issued(0, '0', { sub: `${user}`, sid: `${device}` }),
      links: 0,
    })),
  }));

  fetch = async (url) => {
    const user = Number(url.split('/').at(-1));
    const { links, revoked } = this.users[user];
    const reply = { user, links, revoked: [...revoked], at: Date.now(), status: this.status };
    const verifiedCredentials = [wallet(`${this.replies.push(reply) - 1}`)];
    if (this.slow) await new Promise((resolve) => this.held.push(resolve));
    // A wait of more than the timeout is a pause, since no timer fires during it.
    reply.wasPaused = Date.now() - reply.at > settings.timeout + 250;
    const sessions = reply.revoked.map((id) => ({ id, revokedAt: 'now' }));
    return Response.json({ user: apiUser(`${user}`, { verifiedCredentials, sessions }) }, reply);
  };

  issue({ user, device }) {
    const { links, devices } = this.users[user];
    const claims = {
      ...devices[device].claims,
      ...issued(Math.floor(Date.now() / 1000), `${links}`),
    };
    devices[device] = { claims: { ...claims, sub: `${user}`, sid: `${device}` }, links };
  }

  /** Throws unless some reply justifies the outcome. Gives a word for the kind of outcome. */
  judge(request, outcome) {
    const { user, claims, links, at, forgottenAt } = request;
    const mine = this.replies.filter((reply) => reply.user === user);
    const hasTrouble = this.replies.some(({ status, wasPaused }) => status > 404 || wasPaused);
    if (outcome === 'user_unavailable') {
      expect(hasTrouble, 'a 503 from a healthy API').toBe(true);
      return outcome;
    }
    const ageOf = (reply) => at - reply.at;
    const mayServe = (reply) =>
      this.replies.indexOf(reply) >= forgottenAt &&
      reply.wasPaused === false &&
      reply.links >= links &&
      ageOf(reply) < settings.cacheMaxAge + (hasTrouble ? settings.maxStale : 0);
    const refuses = (reply) =>
      reply.status === 404 ? ageOf(reply) < 10_000 : reply.revoked.includes(claims.sid);

    if (outcome === 'user_refused') {
      expect(mine.some((reply) => mayServe(reply) && refuses(reply))).toBe(true);
      return outcome;
    }
    const reply = this.replies[outcome];
    expect([reply.user, reply.status, mayServe(reply), refuses(reply)]).toEqual([
      user,
      200,
      true,
      false,
    ]);
    if (ageOf(reply) < settings.cacheMaxAge) return ageOf(reply) > 0 ? 'remembered' : 'fresh';
    // A stale answer needs a failure that is still being waited out.
    const isExcused = ({ status, user: other, at: failedAt }) =>
      (status === 429 || (status === 500 && other === user)) && at - failedAt < 36_000;
    expect(this.replies.some(isExcused), 'a stale answer with no recent failure').toBe(true);
    return 'stale';
  }
}

it.each([
  ['one process', () => Array(2).fill({}), false],
  ['two processes and a store', () => Array(2).fill({ store: mapStore() }), true],
])('%s: every outcome rests on a reply that is new enough', async (_, optionsOf, isFleet) => {
  const seen = new Set();
  const property = fc.asyncProperty(
    fc.array(step, { maxLength: 80, size: 'max' }),
    async (steps) => {
      freezeClock();
      const world = new World();
      const all = optionsOf().map((more) =>
        usersWith({ ...settings, ...more, fetch: world.fetch }),
      );
      const usersAt = (process) => all[isFleet ? process : 0];
      const loads = [];

      async function load({ user, device, process }) {
        const { devices, forgottenAt } = world.users[user];
        const request = { user, ...devices[device], at: Date.now(), forgottenAt };
        const ask = () => walletsOf(usersAt(process).load(request.claims));
        const isQuiet = !world.slow && world.held.length === 0;
        const before = world.replies.length;
        loads.push([request, ask()]);
        await nextTurn();
        expect(world.replies.length - before).toBeLessThanOrEqual(1);
        if (!isQuiet) return;
        // The same token again, at once, is spared whatever the answer was.
        const asked = world.replies.length;
        expect([await ask(), world.replies.length]).toEqual([await loads.at(-1)[1], asked]);
      }

      for (const { link, refresh, revoke, forget, reply, wait, status, slow, ...rest } of steps) {
        if (wait) advance(wait);
        if (link) world.users[link.user].links++;
        if (link ?? refresh) world.issue(link ?? refresh);
        if (revoke) world.users[revoke.user].revoked.push(`${revoke.device}`);
        Object.assign(world, { status: status ?? world.status, slow: slow ?? world.slow });
        if (forget) {
          await usersAt(forget.process).forget(`${forget.user}`);
          world.users[forget.user].forgottenAt = world.replies.length;
        }
        if (reply !== undefined) world.held.splice(reply % world.held.length, 1)[0]?.();
        if (rest.load) await load(rest.load);
        await nextTurn();
      }
      world.slow = false;
      world.held.forEach((release) => release());
      for (const [request, outcome] of loads) seen.add(world.judge(request, await outcome));
      if (world.replies.some(({ wasPaused }) => wasPaused)) seen.add('paused');
    },
  );
  await fc.assert(property, { seed: 20_261_220, numRuns: 300 });
  expect([...seen].sort()).toEqual([
    'fresh',
    'paused',
    'remembered',
    'stale',
    'user_refused',
    'user_unavailable',
  ]);
});
