// Nobody gets in who has left, though the API shows no sign-out. It is part of production.spec.ts.
import { Agent, get } from 'node:http';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { asCookie, call } from '../helpers/http';
import { holdReplies, sleep } from '../helpers/strategy';
import { wallet } from '../helpers/users';
import { RECONNECTED, TICK } from './failover';
import { figureOf, redisCli, refuseCommands } from './helpers';
import { matrix } from './matrix';
import { KINDS, revocationOf, signOutOf, startProductionFleet, tally } from './production-fleet';

const WAYS_TO_LEAVE = [
  (app, user) => app.post(signOutOf(user)),
  (app, user) => app.post(revocationOf(user)),
  (app, user) => app.post({ eventName: 'user.deleted', data: { id: user.sub } }),
  (app, user) => app.ask(user, '/sign-out', 'POST'),
];

const askAll = async (app, users, ...route) =>
  tally(await Promise.all(users.map((user) => app.ask(user, ...route))));

/** Keeps so many connections busy with the users' requests. Gives a function that ends it. */
async function keepBusy({ url }, users, connections) {
  const [agent, statuses] = [new Agent({ keepAlive: true, maxFreeSockets: connections }), []];
  onTestFinished(() => agent.destroy());
  let isOver = false;
  const send = ({ token }) =>
    new Promise((resolve, reject) => {
      const ended = (res) => res.resume().on('end', () => resolve(res.statusCode));
      get(`${url}/me`, { agent, headers: asCookie(token) }, ended).on('error', reject);
    });
  // A busy Node accepts only one connection in each turn, so all are opened first.
  const probes = Array.from({ length: 60 }, () => call(url));
  await Promise.all([...probes, ...Array(connections).fill({ token: '' }).map(send)]);
  const clients = Array.from({ length: connections }, async (_, i) => {
    while (!isOver) statuses.push(await send(users[i % users.length]));
  });
  await vi.waitFor(() => expect(statuses.length).toBeGreaterThan(5 * connections), 60_000);
  return async () => {
    isOver = true;
    await Promise.all(clients);
    console.info(`${statuses.length} requests kept it busy.`);
    return [...new Set(statuses)];
  };
}

export function describeOutages(folderOf) {
  describe.each(KINDS)('with %s', (kind) => {
    /** B has served 60 users. 40 of them have left at A, and B has not heard of it. */
    async function start(variant = undefined) {
      const fleet = await startProductionFleet(folderOf(), kind, variant);
      const [leavers, stayers] = [await fleet.visitors(40), await fleet.visitors(20)];
      for (const [i, user] of leavers.entries()) {
        expect(await WAYS_TO_LEAVE[i % WAYS_TO_LEAVE.length](fleet.a, user)).toBe(204);
      }
      const askBoth = (app = fleet.b) => Promise.all([askAll(app, leavers), askAll(app, stayers)]);
      return { ...fleet, leavers, stayers, askBoth };
    }
    const AS_USUAL = [{ 401: 40 }, { own: 20 }];

    it('one user with 5,000 revoked sessions and 200 connections costs the others nothing', async () => {
      const { issuer, port, b, signIn, askBoth } = await start();
      const busy = signIn();
      const sessions = Array.from({ length: 5000 }, () => ({
        id: crypto.randomUUID(),
        revokedAt: 'then',
      }));
      issuer.setUser(busy.sub, { sessions });
      const stop = await keepBusy(b, [busy], 200);
      expect(await askBoth()).toEqual(AS_USUAL);
      // The entry takes 200 kB, so this is no backlog of replies.
      expect(figureOf(port, 'client_recent_max_output_buffer')).toBeLessThan(1_000_000);
      expect(await stop()).toEqual([200]);
    });

    it.runIf(matrix(['wallets'], ['no-token']).includes(kind))(
      'node-redis keeps up with 1,000 busy connections',
      async () => {
        const { b, visitors, askBoth } = await start('node-redis');
        const stop = await keepBusy(b, await visitors(250), 1000);
        expect([await askBoth(), await stop()]).toEqual([AS_USUAL, [200]]);
      },
    );

    it("one user's burst at a Redis with little room to spare costs the others nothing", async () => {
      const { port, address, b, stayers, signIn } = await start();
      const before = figureOf(port, 'cmdstat_get');
      await b.ask(stayers[0]);
      // Redis can take 150 requests a second. The others send 100, and one user adds 450 for 5 s.
      address.throttle(3 * (figureOf(port, 'cmdstat_get') - before));
      const [busy, asked, burst] = [signIn(), [], []];
      for (let tick = 0; tick < 6000 / TICK; tick++) {
        for (let i = 0; i < 2; i++) asked.push(b.ask(stayers[asked.length % stayers.length]));
        if (tick < 5000 / TICK) burst.push(askAll(b, Array(9).fill(busy)));
        await sleep(TICK);
      }
      expect(tally(await Promise.all(asked))).toEqual({ own: 600 });
      await Promise.all(burst);
    });

    it('a new process has requests and sign-outs wait for a Redis that is slow to connect', async () => {
      const { api, address, b, startApp, visitors, askBoth } = await start();
      const leaving = await visitors(WAYS_TO_LEAVE.length);
      address.throttle(0);
      const [cold, lookups] = [await startApp(), api.lookups];
      const outcomes = askBoth(cold);
      const statuses = Promise.all(leaving.map((user, i) => WAYS_TO_LEAVE[i](cold, user)));
      await sleep(1500);
      address.throttle(undefined);
      expect([await outcomes, tally(await statuses)]).toEqual([AS_USUAL, { 204: 4 }]);
      // Though it was asked for all at once, it has found every answer in Redis.
      expect(api.lookups).toBe(lookups);
      await cold.stop();
      expect(await askAll(b, leaving)).toEqual({ 401: 4 });
    });

    it('nobody gets in while Redis refuses, is silent or is down, and it ends with the fault', async () => {
      const { redis, port, address, a, b, leavers, stayers, askBoth } = await start(
        kind === 'wallets' ? 'payout' : undefined,
      );
      const faults = [
        [() => refuseCommands(port), () => refuseCommands(port, false)],
        [() => address.silence(true), address.restore],
        [redis.saveAndStop, (restart) => restart()],
      ];
      // Reads that the silence held up may land after it, and tell B of some sign-outs.
      const outSomehow = ({ 401: known = 0, 503: unknown = 0 }) => ({ 503: known + unknown });
      for (const [i, [cause, mend]] of faults.entries()) {
        const atB = i === 2 ? outSomehow : (outcomes) => outcomes;
        const fault = await cause();
        const payouts = kind === 'wallets' ? askAll(b, leavers, '/payout', 'POST') : { 503: 40 };
        const [[left, stayed], atA, paid] = await Promise.all([askBoth(), askBoth(a), payouts]);
        expect([[atB(left), stayed], atA, atB(paid)]).toEqual([
          [{ 503: 40 }, { 503: 20 }],
          [{ 401: 40 }, { 503: 20 }],
          { 503: 40 },
        ]);
        await mend(fault);
        const mended = performance.now();
        for (const app of [a, b]) {
          await vi.waitFor(
            async () => expect(await askAll(app, stayers)).toEqual({ own: 20 }),
            RECONNECTED,
          );
        }
        console.info(`All were served again after ${Math.round(performance.now() - mended)} ms.`);
      }
      expect(await askBoth()).toEqual(AS_USUAL);
    });

    if (kind !== 'wallets') return;

    it('with requireStore: false, wallets outlast outages of the API and Redis, whose log has no secret', async () => {
      const fleet = await startProductionFleet(folderOf(), kind, 'available');
      const { issuer, api, redis, b } = fleet;
      const [[known], stranger] = [await fleet.visitors(1), fleet.signIn()];
      const link = (to) => issuer.setUser(known.sub, { verifiedCredentials: [wallet(to)] });
      /** The first outcome comes once the API is back, and still holds when it is down again. */
      async function expectLasting(outcome) {
        api.isDown = false;
        await vi.waitFor(async () => expect(await b.ask(known)).toBe(outcome), 40_000);
        api.isDown = true;
        expect(await b.ask(known)).toBe(outcome);
      }
      api.isDown = true;
      link('new');
      // A has never seen the user, so their answer is from Redis.
      expect([await fleet.a.ask(known), await b.ask(stranger)]).toEqual(['own', 503]);
      await expectLasting('new');
      await redis.stop();
      link('newer');
      await expectLasting('newer');
      issuer.revokeSession(known.sid);
      await expectLasting(401);

      const output = await b.stop();
      expect(output).toMatch(/Cannot look up the user at .*HTTP 500.*store\.get failed with/s);
      for (const secret of [issuer.apiOptions.apiToken, ...known.token.split('.')]) {
        expect(output).not.toContain(secret);
      }
    });

    it('those who leave while their lookups are under way stay out', async () => {
      const { api, a, b, signIn } = await startProductionFleet(folderOf());
      const [users, before] = [Array.from({ length: 20 }, () => signIn()), api.lookups];
      const release = holdReplies(api);
      const outcomes = askAll(b, users);
      await vi.waitFor(() => expect(api.lookups).toBe(before + 20), RECONNECTED);
      await Promise.all(users.map((user, i) => WAYS_TO_LEAVE[i % WAYS_TO_LEAVE.length](a, user)));
      await release();
      expect(await outcomes).toEqual({ 401: 20 });
    });

    it('an entry that cannot be decoded costs one lookup', async () => {
      const { issuer, api, port, a, visitors, askBoth } = await start();
      const [user] = await visitors(1);
      const key = `passport-dynamic:${issuer.environmentId}:user:${user.sub}`;
      const deep = `"deep":${'['.repeat(20_000)}${']'.repeat(20_000)},"address"`;
      await vi.waitFor(() => expect(redisCli(port, 'exists', key)).toBe('1'), RECONNECTED);
      redisCli(port, 'set', key, redisCli(port, 'get', key).replace('"address"', deep));
      const before = api.lookups;
      expect([await a.ask(user), await a.ask(user)]).toEqual(['own', 'own']);
      expect(api.lookups).toBe(before + 1);
      expect(await askBoth()).toEqual(AS_USUAL);
    });
  });
}
