import { expect } from 'vitest';
import { apiUser, issued, mapStore, wallet } from '../helpers/users';

export const USUAL = { cacheMaxAge: 60_000, maxStale: 200_000, timeout: 5000 };
export const BRIEF = { ...USUAL, cacheMaxAge: 400, maxStale: 0 };
export const PAYOUT = { ...USUAL, cacheMaxAge: 0, maxStale: 0 };

/** A store each of whose methods can work, fail, or land or answer only when `late` is worked off. */
export function faultyStore() {
  const [real, late] = [mapStore(), []];
  const modes = { get: 'works', set: 'works', delete: 'works' };
  const faulty = { modes, late, faults: 0, store: {} };
  for (const method of Object.keys(modes)) {
    faulty.store[method] = async (...args) => {
      if (modes[method] === 'works') return real[method](...args);
      faulty.faults++;
      if (modes[method] === 'fails') throw new Error('down');
      // A late read gives what was there, and a late write lands on whatever has come since.
      const done = (method === 'get' || modes[method] === 'answers late') && real[method](...args);
      await new Promise((resolve) => late.push(resolve));
      return done || real[method](...args);
    };
  }
  return faulty;
}

/**
 * Dynamic, as an observer knows it. Each reply has its own number for a wallet's address, so an
 * outcome shows which reply it came from.
 */
export class World {
  status = 200;
  slow = false;
  /** Whether replies leave out the sessions that are revoked. */
  omits = false;
  replies = [];
  held = [];
  /** Requests, in the order in which they ended. */
  ended = [];
  users = [0, 1].map((user) => ({
    links: 0,
    revoked: [],
    /** For each process, how many replies there had been at its last forget. */
    forgottenAt: [0, 0, 0],
    /** The same for the last forget that resolved, in any process. */
    confirmedAt: 0,
    /** `{ sid, process, isConfirmed }` for each sign-out, which no reply lists. A deletion has no `sid`. */
    events: [],
    devices: [0, 1].map((device) => ({
      claims: issued(0, '0', { sub: `${user}`, sid: `${user}-${device}` }),
      links: 0,
    })),
  }));

  constructor(private settings) {}

  fetch = async (url) => {
    const user = Number(url.split('/').at(-1));
    const { links } = this.users[user];
    const revoked = this.omits ? [] : [...this.users[user].revoked];
    const reply = { user, links, revoked, at: Date.now(), status: this.status };
    const verifiedCredentials = [wallet(`${this.replies.push(reply) - 1}`)];
    if (this.slow) await new Promise((resolve) => this.held.push(resolve));
    reply.took = Date.now() - reply.at;
    const sessions = [`${user}-0`, `${user}-1`].map((id) => ({
      id,
      revokedAt: revoked.includes(id) || null,
    }));
    return Response.json({ user: apiUser(`${user}`, { verifiedCredentials, sessions }) }, reply);
  };

  issue({ user, device }) {
    const { links, devices } = this.users[user];
    const ids = { sub: `${user}`, sid: `${user}-${device}` };
    devices[device] = { claims: issued(Math.floor(Date.now() / 1000), `${links}`, ids), links };
  }

  eventsOf(user, claims) {
    return this.users[user].events.filter(({ sid = claims.sid }) => sid === claims.sid);
  }

  /**
   * Throws unless some reply justifies the outcome. Gives a word for the kind of outcome.
   * `troubles` are the times of the lookups that failed, and of the pauses.
   */
  judge(request, troubles) {
    const hasTrouble = troubles.length > 0;
    const { user, claims, links, at, forgottenAt, outcome } = request;
    const mine = this.replies.filter((reply) => reply.user === user);
    if (request.wasEnded) {
      expect(outcome, 'a session that an event had ended').toBe('user_refused');
      return 'ended';
    }
    if (request.message?.startsWith('Cannot tell')) {
      expect(request.mayBeUnchecked, 'a 503 from a store that is healthy or optional').toBe(true);
      return 'unchecked';
    }
    if (request.mustStayOut) expect(outcome, 'let in unchecked').toBe('user_refused');
    if (outcome === 'user_unavailable') {
      expect(request.method).toBe('load');
      expect(hasTrouble, 'a 503 from a healthy API').toBe(true);
      return outcome;
    }
    if (outcome === 'user_refused') {
      const refuses = (reply) =>
        reply.status === 404 ? at - reply.at < 10_000 : reply.revoked.includes(claims.sid);
      const hasEvent = this.eventsOf(user, claims).length > 0;
      expect(hasEvent || mine.some(refuses), 'a refusal with no cause').toBe(true);
      return outcome;
    }
    if (outcome === 'checked') return outcome;

    const reply = this.replies[outcome];
    const age = at - reply.at;
    expect(reply).toMatchObject({ user, status: 200 });
    expect(reply.revoked).not.toContain(claims.sid);
    expect(reply.links, 'an answer from before the token').toBeGreaterThanOrEqual(links);
    expect(Number(outcome), 'an answer from before a forget').toBeGreaterThanOrEqual(forgottenAt);
    this.checkAgainstRefusals(request);
    if (age <= 0) return 'fresh';
    const { cacheMaxAge, maxStale } = this.settings;
    expect(age, 'an answer that is too old').toBeLessThan(
      cacheMaxAge + (hasTrouble ? maxStale : 0),
    );
    if (age < cacheMaxAge) return 'remembered';
    // A timeout, the back-off of all, and the time for which an outage that nobody probes lasts.
    const isExcused = troubles.some((troubleAt) => at - troubleAt < 5000 + 5000 + 35_000);
    expect(isExcused, 'a stale answer with no recent failure').toBe(true);
    return 'stale';
  }

  /** Once a process has refused a session or a user, no earlier answer lets them in there. */
  checkAgainstRefusals(request) {
    const earlier = this.ended.slice(0, this.ended.indexOf(request));
    for (const { process, user, claims, message = '', ...refused } of earlier) {
      if (process !== request.process || user !== request.user) continue;
      if (message.includes('revoked')) {
        expect(request.claims.sid, 'a revoked session was let back in').not.toBe(claims.sid);
      }
      if (!message.includes('no such user')) continue;
      const cause = this.replies.findIndex(
        (reply) => reply.user === user && reply.status === 404 && refused.at - reply.at < 10_000,
      );
      expect(cause, 'a refusal on an old 404').not.toBe(-1);
      expect(Number(request.outcome), 'a deleted user was let back in').toBeGreaterThan(cause);
    }
  }
}
