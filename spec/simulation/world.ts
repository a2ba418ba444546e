// A crowd of users, an API and a store, on a virtual clock. Nothing here reads the real time.
import { nextTurn, sleep } from '../helpers/strategy';
import { apiUser, issued, never, usersWith } from '../helpers/users';
import { TICK, virtualClock } from './clock';
import { seeded } from './random';

export const MINUTE = 60_000;
const RATE_LIMIT = 1500;
const METHODS = ['get', 'set', 'delete'];

const share = (items, test) => items.filter(test).length / items.length;

const fixed = (at) => at - (at % MINUTE) + MINUTE;
const sliding = (at) => at + MINUTE;

/** Dynamic does not say how it counts. `expiry` gives the time until which a request counts. */
export const LIMITERS = {
  'fixed minutes': { expiry: fixed, saysWhen: false },
  'fixed minutes, with Retry-After': { expiry: fixed, saysWhen: true },
  'a sliding minute': { expiry: sliding, saysWhen: false },
  'a sliding minute, with Retry-After': { expiry: sliding, saysWhen: true },
};

const HEALTHY = {
  api: { latency: 100, status: 200, retryAt: undefined },
  store: { latency: 0, jitter: 0, slow: METHODS, paused: [], fails: [] },
};

export class World {
  /** `status` is a number, or `'silent'`. Users whose name begins with "failing" get `ofFailing`. */
  api = { ...HEALTHY.api, ofFailing: 500, limiter: LIMITERS['a sliding minute'] };
  /** The lists name methods. The `slow` ones take `latency`, and up to `jitter` more. */
  store = { ...HEALTHY.store, entries: new Map() };
  lookups = [];
  requests = [];
  private random = seeded(20_261_220);
  /** Apart, so that who asks when does not depend on how often the store is called. */
  private storeRandom = seeded(1);
  private counted = [];
  private clock = virtualClock();
  private processes = [];
  private mended;

  constructor(private settings = {}) {
    this.restart();
  }

  get now() {
    return this.clock.now;
  }

  restart() {
    const { entries } = this.store;
    const method = (name, work) => async (key, value) => {
      const { latency, jitter, slow } = this.store;
      if (latency && slow.includes(name)) await sleep(latency + jitter * this.storeRandom());
      while (this.store.paused.includes(name)) await this.mended;
      if (this.store.fails.includes(name)) throw new Error('down');
      return work.call(entries, key, value);
    };
    const store = Object.fromEntries(METHODS.map((name) => [name, method(name, entries[name])]));
    const { processes = 1, hasStore = false, ...options } = this.settings;
    this.processes = Array.from({ length: processes }, () =>
      usersWith({ ...options, fetch: this.fetch, store: hasStore ? store : undefined }),
    );
  }

  private fetch = async (url) => {
    const { now, counted } = this;
    const { latency, limiter, retryAt } = this.api;
    while (counted[0] <= now) counted.shift();
    const user = url.split('/').at(-1);
    const answer = user.startsWith('failing') ? this.api.ofFailing : this.api.status;
    const status = counted.length < RATE_LIMIT ? answer : 429;
    this.lookups.push({ at: now, user, status });
    if (status !== 429) counted.push(limiter.expiry(now));
    const wait = Math.ceil(((retryAt ?? counted[0]) - now) / 1000);
    const saysWhen = status === 429 && (retryAt || limiter.saysWhen);
    await (status === 'silent' ? never() : sleep(latency));
    return {
      ok: status === 200,
      status,
      headers: new Map(saysWhen ? [['retry-after', `${wait}`]] : []),
      body: (async function* () {
        yield JSON.stringify({ user: apiUser(user, { alias: `${now}` }) });
      })(),
    };
  };

  /** Calls `act` after `delay`, and again after each delay that it returns. */
  private repeat(delay, act) {
    this.clock.after(delay, () => this.repeat(act(), act));
  }

  private send(claims) {
    const request = { user: claims.sub, at: this.now, waited: Infinity, outcome: 'hung' };
    const end = (outcome) => Object.assign(request, { outcome, waited: this.now - request.at });
    this.requests.push(request);
    this.processes[Math.floor(this.random() * this.processes.length)].load(claims).then(
      ({ alias: askedAt }) => Object.assign(end('ok'), { age: request.at - Number(askedAt) }),
      (error) => end(error.code),
    );
  }

  /** Each first comes within `spread`, and then about once in `every`. */
  addUsers(count, spread = 30_000, name = 'user', every = 30_000) {
    for (let i = 0; i < count; i++) {
      const claims = issued(100, 'a', { sub: `${name}-${i}` });
      this.repeat(this.random() * spread, () => {
        this.send(claims);
        return (every * 2) / 3 + (this.random() * every * 2) / 3;
      });
    }
  }

  /** Their lookups are spread over the five minutes that this takes. */
  async addWarmUsers(count) {
    this.addUsers(count, 5 * MINUTE);
    await this.run(5 * MINUTE);
  }

  /** Accounts whose lookups always fail, and which try again after each `delay`. */
  addFailing(count, delay) {
    for (let i = 0; i < count; i++) {
      this.repeat(this.random() * delay, () => {
        this.send(issued(100, 'a', { sub: `failing-${i}` }));
        return delay;
      });
    }
  }

  /** A user who has never been seen signs in about every `delay`. */
  addSignIns(delay) {
    let count = 0;
    this.repeat(delay, () => {
      this.send(issued(100, 'a', { sub: `sign-in-${count++}` }));
      return 2 * delay * this.random();
    });
  }

  /** So many users who have never been seen come at once, and never again. */
  addBurst(count) {
    const subs = Array.from({ length: count }, (_, i) => `burst-${this.now}-${i}`);
    this.clock.after(0, () => subs.forEach((sub) => this.send(issued(100, 'a', { sub }))));
  }

  /** One user, who goes round that many tokens with different hashes. */
  addFlood(perSecond, tokens = 40) {
    let [sent, owed] = [0, 0];
    this.repeat(0, () => {
      for (owed += (perSecond * TICK) / 1000; owed >= 1; owed--) {
        this.send(issued(100, `${sent++ % tokens}`, { sub: 'flood' }));
      }
      return TICK;
    });
  }

  /** Lets time pass, and gives that span, to be asked about once its requests have ended. */
  async run(duration) {
    const from = this.now;
    while (this.now < from + duration) {
      this.clock.tick();
      await nextTurn();
    }
    return { from, to: this.now };
  }

  /** Runs with a fault of the API or the store, and ends it. A 429 may say when that will be. */
  async suffer({ api, store, saysWhen }, duration) {
    let mend;
    this.mended = new Promise((resolve) => (mend = resolve));
    Object.assign(this.api, api, saysWhen && { retryAt: this.now + duration });
    Object.assign(this.store, store);
    const span = await this.run(duration);
    Object.assign(this.api, HEALTHY.api);
    Object.assign(this.store, HEALTHY.store);
    mend();
    return span;
  }

  /** What happened to the requests that began in a span, of the users that `whose` picks. */
  async figures({ from, to }, whose = (user) => user !== 'flood') {
    if (this.now < to + 10_000) await this.run(to + 10_000 - this.now);
    const isIn = ({ at, user }) => at > from && at <= to && whose(user);
    const [requests, lookups] = [this.requests.filter(isIn), this.lookups.filter(isIn)];
    const inMinuteFrom = ({ at }, i) => lookups.findLastIndex((l) => l.at < at + MINUTE) - i + 1;
    return {
      unserved: share(requests, ({ outcome }) => outcome !== 'ok'),
      slow: share(requests, ({ waited }) => waited > 1000),
      longestWait: requests.reduce((longest, { waited }) => Math.max(longest, waited), 0),
      oldestAnswer: requests.reduce((oldest, { age = 0 }) => Math.max(oldest, age), 0),
      lookups: lookups.length,
      mostInAMinute: Math.max(0, ...lookups.map(inMinuteFrom)),
      limited: lookups.filter(({ status }) => status === 429).length,
    };
  }
}
