// A rolling deploy: this build beside each earlier release's own.
import { DynamicUsers } from 'passport-dynamic';
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { codeOf } from '../helpers/strategy';
import { ENV } from '../helpers/tokens';
import { API_TOKEN, fakeApi, issued, walletsOf } from '../helpers/users';
import { historian, total } from '../simulation/histories';
import { connectStore, freePort, startRedis } from './helpers';
import { buildRelease, deniesDeletedUsers, hasDenyList, hasHistory, RELEASES } from './releases';

const REVOCATION = { eventName: 'admin.user.session.revoked', data: { id: 'session-1' } };

/** Gives a function that starts an instance of a build, on one real Redis and one API. */
async function startDeploy() {
  const port = await freePort();
  await startRedis(port);
  const { store } = await connectStore(port);
  const api = fakeApi();
  function start(Users) {
    const users = new Users({ environmentId: ENV, apiToken: API_TOKEN, fetch: api.fetch, store });
    return {
      users,
      load: () => walletsOf(users.load(issued(100))),
      forget: () => users.forget('user-1'),
    };
  }
  return { api, start };
}

// A copy with no history skips the rest, which GitHub's workflow must not.
it.runIf(process.env.REQUIRE_RELEASES)('the history has each release', () => {
  expect(hasHistory()).toBe(true);
});

describe.runIf(hasHistory()).each(RELEASES)('beside %s', (commit) => {
  const builds = { 'this build': DynamicUsers };
  beforeAll(() => void (builds[commit] = buildRelease(commit).DynamicUsers));

  it('a mixed fleet refuses nobody wrongly, and settles on one answer for each user', async () => {
    const histories = await historian()(Object.values(builds), 'prompt writes', 50);
    expect(['refused', 'needless', 'hung'].map((name) => total(histories, name))).toEqual([
      0, 0, 0,
    ]);
  });

  it("a user's own sign-out at this build reaches it as a forget", async () => {
    const { api, start } = await startDeploy();
    const [a, b] = [start(DynamicUsers), start(builds[commit])];
    expect(await b.load()).toBe('old');
    api.revoke('session-1');
    const event = { eventName: 'user.session.revoked', userId: 'user-1' };
    await a.users.handleEvent({ ...event, data: { id: 'session-1' } });
    expect([await b.load(), await a.load()]).toEqual(['user_refused', 'user_refused']);
  });

  it.each([
    ["an admin's revocation", (users) => users.handleEvent(REVOCATION)],
    ['revoke', (users) => users.revoke(issued(100))],
  ])(
    '%s reaches it if it has a deny list, and nothing that it writes undoes one',
    async (_, end) => {
      const { start } = await startDeploy();
      const [a, b] = [start(DynamicUsers), start(builds[commit])];
      await end(a.users);
      await b.forget();
      expect([await b.load(), await start(DynamicUsers).load()]).toEqual([
        hasDenyList(commit) ? 'user_refused' : 'old',
        'user_refused',
      ]);
    },
  );

  if (hasDenyList(commit)) {
    it('a session that it revokes is refused by check and by load', async () => {
      const { start } = await startDeploy();
      await start(builds[commit]).users.handleEvent(REVOCATION);
      const checked = codeOf(start(DynamicUsers).users.check(issued(100)));
      expect([await checked, await start(DynamicUsers).load()]).toEqual(
        Array(2).fill('user_refused'),
      );
    });
  }

  if (deniesDeletedUsers(commit)) {
    it('a user whom either build hears is deleted is refused by the other', async () => {
      const both = Object.values(builds);
      for (const [From, To] of [both, both.toReversed()]) {
        const { start } = await startDeploy();
        await start(From).users.handleEvent({ eventName: 'user.deleted', data: { id: 'user-1' } });
        expect(await codeOf(start(To).users.check(issued(100)))).toBe('user_refused');
      }
    });
  }

  describe.each([
    ['this build', commit],
    [commit, 'this build'],
  ])('from %s to %s', (from, to) => {
    async function startBoth(wasForgotten = false) {
      const { api, start } = await startDeploy();
      if (wasForgotten) await start(DynamicUsers).forget();
      return { api, start, a: start(builds[from]), b: start(builds[to]) };
    }

    it.each([
      ['an answer', undefined, 'old'],
      ['a missing user', { status: 404 }, 'user_refused'],
    ])('%s is a hit', async (_, failWith, outcome) => {
      const { api, a, b } = await startBoth();
      api.failWith = failWith;
      expect([await a.load(), await b.load(), api.lookups()]).toEqual([outcome, outcome, 1]);
    });

    describe.each([false, true])('a forget (of a user with a marker: %s)', (hasMarker) => {
      it('reaches a process that has the answer, for at most one more lookup', async () => {
        const { api, a, b } = await startBoth(hasMarker);
        expect([await b.load(), await a.load()]).toEqual(['old', 'old']);
        api.link('new');
        api.fetch.mockClear();
        await a.forget();
        for (const { load } of [b, a, b, a, b, a]) expect(await load()).toBe('new');
        expect(api.lookups()).toBeLessThanOrEqual(2);
      });

      // c5a2723 forgets by deleting, which a lookup that began with no entry cannot notice.
      if (from === 'c5a2723' && !hasMarker) return;

      it('voids a lookup under way', async () => {
        const { api, a, b } = await startBoth(hasMarker);
        const release = api.hold();
        const early = b.load();
        await vi.waitFor(() => expect(api.lookups()).toBe(1));
        api.revoke('session-1');
        await a.forget();
        await Promise.all([release(), early]);
        expect([await b.load(), await a.load()]).toEqual(['user_refused', 'user_refused']);
      });
    });
  });
});
