// Sign-outs hold, and nobody else is refused, through short faults. It is part of production.spec.ts.
import { beforeEach, describe, expect, it } from 'vitest';
import { asBearer, keepAsking } from '../helpers/http';
import { sleep } from '../helpers/strategy';
import { revocationOf, signOutOf, startProductionFleet, tally } from './production-fleet';

export function describeHiccups(folderOf) {
  let fleet;
  beforeEach(async () => void (fleet = await startProductionFleet(folderOf())));

  describe('users who signed out at A, and whose answers B still holds,', () => {
    let turn = 0;
    /** In turn: a forget that the API explains, and each event of a session that it never lists. */
    function signOut(user) {
      if (++turn % 3) return fleet.a.post(turn % 3 === 1 ? signOutOf(user) : revocationOf(user));
      fleet.issuer.revokeSession(user.sid);
      return fleet.a.post({ eventName: 'user.updated', data: { id: user.sub } });
    }

    async function leavers(count) {
      const users = await fleet.visitors(count);
      for (const user of users) expect(await signOut(user)).toBe(204);
      return users;
    }

    /** Runs `work` while 20 others keep asking both processes, and must each get their own wallet. */
    async function underLoad(work) {
      const [stayers, outcomes] = [await fleet.visitors(20), []];
      let isOver = false;
      const traffic = stayers.map(async (user, i) => {
        while (!isOver) outcomes.push(await fleet[i % 2 ? 'a' : 'b'].ask(user));
      });
      await work().finally(() => (isOver = true));
      await Promise.all(traffic);
      expect(tally(outcomes)).toEqual({ own: outcomes.length });
      console.info(`${outcomes.length} other requests each got their own wallet.`);
    }

    it('stay out through 20 resets under load', async () => {
      const [users, outcomes] = [await leavers(100), []];
      await underLoad(async () => {
        while (users.length > 0) {
          await sleep(200);
          // What is sent from now on is lost with the connection.
          fleet.address.silence();
          const asked = Promise.all(users.splice(0, 5).map((user) => fleet.b.ask(user)));
          await sleep(20).then(fleet.address.reset);
          outcomes.push(...(await asked));
        }
      });
      expect(tally(outcomes)).toEqual({ 401: 100 });
    });

    it('stay out when a NAT has dropped the idle connections, on which a webhook works too', async () => {
      const outcomes = [];
      for (const user of await fleet.visitors(15)) {
        fleet.address.drop();
        outcomes.push(await signOut(user), await fleet.b.ask(user));
      }
      expect(tally(outcomes)).toEqual({ 204: 15, 401: 15 });
    });

    it('stay out when the event loop is blocked for 600 ms', async () => {
      const outcomes = [];
      for (const user of await leavers(15)) outcomes.push(await fleet.b.ask(user, '/me?busy=600'));
      expect(tally(outcomes)).toEqual({ 401: 15 });
    });

    it('stay out when 100 requests at once each compute for a while', async () => {
      const [users, [other]] = [await leavers(100), await fleet.visitors(1)];
      // They wait on open connections, so that B takes them all in one turn.
      await Promise.all(users.map(() => fleet.b.ask(other)));
      fleet.b.child.kill('SIGSTOP');
      const asked = users.map((user) => fleet.b.ask(user, '/me?busy=10'));
      await sleep(300);
      fleet.b.child.kill('SIGCONT');
      expect(tally(await Promise.all(asked))).toEqual({ 401: 100 });
    });

    it('stay out through a failover under load, as do those who sign out after it', async () => {
      const [before, after, outcomes] = [await leavers(60), await fleet.visitors(20), []];
      await underLoad(async () => {
        const failover = fleet.address.switchOver();
        for (const user of before) outcomes.push(await sleep(20).then(() => fleet.b.ask(user)));
        await failover;
        for (const user of after) outcomes.push(await signOut(user), await fleet.b.ask(user));
      });
      expect(tally(outcomes)).toEqual({ 204: 20, 401: 80 });
    });
  });

  it('either event ends a session that the API never lists, at once and after a restart', async () => {
    const { a, b, signIn, startApp } = fleet;
    const [own, stolen, other] = [0, 1, 2].map(() => signIn('ann'));
    const at = (app) => Promise.all([own, stolen, other].map((session) => app.ask(session)));
    expect([await at(a), await at(b)]).toEqual(Array(2).fill(['own', 'own', 'own']));

    expect(await a.post(signOutOf(own))).toBe(204);
    expect([await at(b), await at(a)]).toEqual(Array(2).fill([401, 'own', 'own']));
    expect(await b.post(revocationOf(stolen))).toBe(204);
    expect([await at(a), await at(b)]).toEqual(Array(2).fill([401, 401, 'own']));

    await Promise.all([a.stop(), b.stop()]);
    for (const app of [await startApp(), await startApp()]) {
      expect(await at(app)).toEqual([401, 401, 'own']);
    }
  });

  it('on SIGTERM the app cuts no request of 32 busy clients, and exits, with Redis up or down', async () => {
    const { a, b, redis, signIn } = fleet;
    const { ended } = await keepAsking(`${a.url}/me`, asBearer(signIn().token), 32);
    a.child.kill('SIGTERM');
    expect(await ended).toEqual(Array(32).fill('close'));
    expect((await a.ended).code).toBe(0);
    await redis.stop();
    expect(await b.post(signOutOf(signIn()))).toBe(503);
    b.child.kill('SIGTERM');
    expect((await b.ended).code).toBe(0);
  }, 60_000);
}
