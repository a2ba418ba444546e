// Short seeded histories: three processes, two users who keep signing out, and a store whose writes
// go astray. Requests, sign-outs and each moment's fault depend on the seed alone.
import { nextTurn, sleep } from '../helpers/strategy';
import { apiUser, down, issued, never, usersWith } from '../helpers/users';
import { TICK, virtualClock } from './clock';
import { seededBy } from './random';

const [PROCESSES, USERS] = [3, 2];
const [STORMY, SETTLED, END] = [12_000, 20_000, 22_000];

/** What can become of a write. `land` applies it, and `delay` is from 0.1 to 3 s. */
const FATES = {
  prompt: [async (land) => land()],
  late: [
    (land) => sleep(300).then(land),
    (land, delay) => sleep(delay).then(land),
    (land, delay) => (setTimeout(land, delay), down()),
    (land, delay) => (land(), sleep(delay)),
  ],
  lost: [down, never],
  resent: [async (land, delay) => void (land(), setTimeout(land, delay))],
};

export const STORMS = {
  'prompt writes': ['prompt'],
  'late writes': ['late'],
  'lost writes': ['lost'],
  'resent writes': ['resent'],
  'all three': ['late', 'lost', 'resent'],
};

const pick = (random, items) => items[Math.floor(random() * items.length)];

class History {
  counts = { loads: 0, forgotten: 0, excused: 0, refused: 0, needless: 0, hung: 0 };
  private entries = new Map();
  /** Each user's `session` counts their sign-outs. `known` is that count at the last good forget. */
  private users = Array.from({ length: USERS }, () => ({ session: 0, known: 0, markers: [] }));
  private start;

  constructor(
    private clock,
    private seed,
    private storm,
  ) {
    this.start = clock.now;
  }

  get now() {
    return this.clock.now - this.start;
  }

  private storeOf(process) {
    const write = (apply) => (key, value) => {
      const user = Number(key.split(':').at(-1)) || 0;
      const random = seededBy(this.seed, this.now, process, user, key.length, value ? 1 : 0);
      const kind = this.now < STORMY && random() < 0.3 ? pick(random, this.storm) : 'prompt';
      const land = () => {
        if (key.includes(':forget:')) this.users[user].markers.push(value);
        apply.call(this.entries, key, value);
      };
      return pick(random, FATES[kind])(land, 100 + 2900 * random());
    };
    const { set, delete: remove } = Map.prototype;
    // A slow read gives what was there when it was sent, so replies can cross.
    const get = async (key) => {
      const value = this.entries.get(key);
      if (this.now < STORMY && seededBy(this.seed, this.now, process)() < 0.2) await sleep(300);
      return value;
    };
    return { get, set: write(set), delete: write(remove) };
  }

  private fetch = async (url) => {
    const id = Number(url.split('/').at(-1));
    const { session } = this.users[id];
    if (this.now > SETTLED) this.counts.needless++;
    await sleep(100 + 500 * seededBy(this.seed, this.now, id)());
    const sessions = Array.from({ length: session + 1 }, (_, i) => ({
      id: `${i}`,
      revokedAt: i < session ? '2030-01-01' : null,
    }));
    return Response.json({ user: apiUser(`${id}`, { alias: `${session}`, sessions }) });
  };

  /** With the user's present session, or with the one that they last ended. */
  private async load(instance, id, isSignedOut) {
    const { session, known, markers } = this.users[id];
    const sid = isSignedOut ? Math.max(session - 1, 0) : session;
    // The one fault here that a forget need not survive: an earlier marker was sent again.
    const isExcused = markers.at(-1) !== [...new Set(markers)].at(-1);
    this.counts.loads++;
    this.counts.hung++;
    await instance.load(issued(100, 'a', { sub: `${id}`, sid: `${sid}` })).then(
      ({ alias }) => Number(alias) < known && this.counts[isExcused ? 'excused' : 'forgotten']++,
      ({ status }) => (status !== 401 || sid === this.users[id].session) && this.counts.refused++,
    );
    this.counts.hung--;
  }

  private async signOut(instance, id) {
    const user = this.users[id];
    const session = ++user.session;
    await instance.forget(`${id}`).then(
      () => (user.known = Math.max(user.known, session)),
      () => {},
    );
  }

  async play() {
    const random = seededBy(this.seed);
    const instances = Array.from({ length: PROCESSES }, (_, i) =>
      usersWith({ fetch: this.fetch, store: this.storeOf(i) }),
    );
    while (this.now < END) {
      const [instance, id, dice] = [
        pick(random, instances),
        Math.floor(random() * USERS),
        random(),
      ];
      if (dice < 0.06 && this.now < STORMY) void this.signOut(instance, id);
      else if (dice < 0.5) void this.load(instance, id, dice < 0.2);
      // Every write has landed by now. Each process asks once, after which none needs a lookup.
      if (this.now >= SETTLED - 3000 && this.now < SETTLED && this.now % 1000 === 0) {
        const next = instances[(this.now / 1000) % PROCESSES];
        this.users.forEach((_, user) => void this.load(next, user, false));
      }
      await nextTurn();
      this.clock.tick();
      await nextTurn();
    }
    for (let i = 0; i < 1000 / TICK; i++) await (this.clock.tick(), nextTurn());
    return this.counts;
  }
}

/**
 * Plays histories, and gives each one's counts. `forgotten` counts the requests that began after a
 * forget had resolved and got an answer from before it. `refused` counts those turned away wrongly.
 */
export async function playHistories(storm, count) {
  const [clock, all] = [virtualClock(), []];
  for (let seed = 1; seed <= count; seed++) {
    all.push({ seed, ...(await new History(clock, seed, STORMS[storm]).play()) });
  }
  return all;
}
