import { Agent, get } from 'node:http';
import { createKey, ENV, now } from '../helpers/tokens';
import { deliver } from '../helpers/webhook';
import { ask, keepSending, pick, sampleHeap, startApp, startServer } from './harness.mts';

const DURATION = 30_000;
const MIN_REQUESTS = 30_000;
const USERS = 500;
const OUTAGE = [14_000, 20_000];
/** Lookups expire 75 times as often as by default. */
const settings = { cacheMaxAge: 4000, timeout: 1000 };

/**
 * Each user has three devices. Now and then one links a wallet, one signs out as the API shows, and
 * one as only an event or the app's own route says. Some users are deleted, as only an event says.
 */
export async function runLookups() {
  const key = createKey('key');
  const began = performance.now();
  const clock = () => performance.now() - began;
  const isDown = (at) => at >= OUTAGE[0] && at < OUTAGE[1];
  const count = {
    requests: 0,
    lookups: 0,
    links: 0,
    refused: 0,
    excused: 0,
    acceptedInOutage: 0,
    events: 0,
    refusedByEvent: 0,
    checks: 0,
  };
  const wronglyRefused = new Map();
  const faults = {
    wrongWallets: 0,
    oldWallets: 0,
    revokedAccepted: 0,
    goodRefused: 0,
    endedAccepted: 0,
  };

  function issue({ sub, links }, sid) {
    const token = key.token({ sub, sid, iat: now(), verifiedCredentialsHashes: { a: `${links}` } });
    return { token, sid, links, firstUsedAt: undefined };
  }
  const users = Array.from({ length: USERS }, (_, i) => {
    const user = {
      sub: `${i}`,
      links: 0,
      revokedAt: Infinity,
      eventAt: Infinity,
      endedAt: Infinity,
      isDeleted: false,
    };
    const sids = ['stays', 'leaves', `unlisted-${i}`];
    return Object.assign(user, { devices: sids.map((sid) => issue(user, sid)) });
  });

  let [open, mostOpen] = [0, 0];
  const apiBaseUrl = await startServer((req, res) => {
    if (isDown(clock())) return res.writeHead(500).end();
    const { sub, links, revokedAt } = users[req.url.split('/').at(-1)];
    const sessions = [
      { id: 'stays' },
      { id: 'leaves', revokedAt: revokedAt <= clock() ? 'now' : null },
    ];
    const user = { id: sub, sessions, verifiedCredentials: [{ address: `${sub}/${links}` }] };
    count.lookups++;
    mostOpen = Math.max(mostOpen, ++open);
    setTimeout(() => (open--, res.end(JSON.stringify({ user }))), Math.random() * 10);
  });
  const { app, url } = await startApp({
    strategy: { environmentId: ENV, publicKey: key.pem },
    users: { environmentId: ENV, apiToken: 'dyn_soak', apiBaseUrl, ...settings },
  });
  const agent = new Agent({ keepAlive: true });

  const post = (eventName, id, userId?) =>
    deliver(url, JSON.stringify({ eventName, userId, data: { id } }));
  const ways = [
    ({ sub, devices }) => post('user.session.revoked', devices[2].sid, sub),
    ({ devices }) => post('admin.user.session.revoked', devices[2].sid),
    async ({ devices }) => {
      const headers = { authorization: `Bearer ${devices[2].token}` };
      return (await fetch(`${url}/sign-out`, { method: 'POST', headers })).status;
    },
    (user) => post('user.deleted', Object.assign(user, { isDeleted: true }).sub),
  ];

  async function endByEvent(user) {
    user.eventAt = clock();
    const status = await ways[count.events++ % ways.length](user);
    if (status !== 204) throw new Error(`A sign-out got ${status}.`);
    user.endedAt = clock();
  }

  async function send() {
    const user = pick(users);
    if (Math.random() < 0.002) {
      count.links++;
      user.links++;
      user.devices[0] = issue(user, 'stays');
    }
    if (Math.random() < 0.001) user.revokedAt = Math.min(user.revokedAt, clock());
    if (Math.random() < 0.002 && user.eventAt === Infinity) await endByEvent(user);
    const device = pick(user.devices);
    const { token, sid, links } = device;
    const start = clock();
    const isCheck = Math.random() < 0.25;
    if (isCheck) count.checks++;
    else device.firstUsedAt ??= start;
    const headers = { cookie: `DYNAMIC_JWT_TOKEN=${token}` };
    const path = isCheck ? 'checked' : 'wallets';
    const { status, body } = await ask(get(`${url}/${path}`, { agent, headers }));

    // The longest back-off is 5 s.
    const nearOutage = (at) => at > OUTAGE[0] - settings.timeout && at < OUTAGE[1] + 6000;
    const revokedFor = sid === 'leaves' ? clock() - user.revokedAt : -1;
    count.requests++;
    const hasEvent = (user.isDeleted || device === user.devices[2]) && user.eventAt <= clock();
    if (hasEvent && status === 401) {
      count.refusedByEvent++;
    } else if (hasEvent && user.endedAt <= start) {
      faults.endedAccepted++;
    } else if (status === 200 && isCheck) {
      if (body !== user.sub) faults.wrongWallets++;
    } else if (status === 200) {
      const [owner, version] = body.split('/');
      if (isDown(start)) count.acceptedInOutage++;
      if (owner !== user.sub) faults.wrongWallets++;
      if (Number(version) < links) faults.oldWallets++;
      const isOverdue = sid === 'leaves' && start - user.revokedAt > settings.cacheMaxAge;
      const couldKnow = !nearOutage(start) || user.revokedAt < OUTAGE[0] - 3 * settings.cacheMaxAge;
      if (isOverdue && couldKnow) faults.revokedAccepted++;
    } else if (status === 401 && revokedFor >= 0) {
      count.refused++;
    } else if (status === 503 && !isCheck && nearOutage(start) && nearOutage(device.firstUsedAt)) {
      // The app cannot know of a token until it is sent, however long ago it was issued.
      count.excused++;
    } else {
      faults.goodRefused++;
      const [at, first] = [start, device.firstUsedAt].map((time) => Math.floor(time / 1000));
      const what = `${status} in second ${at}, for a token first used in second ${first}`;
      wronglyRefused.set(what, (wronglyRefused.get(what) ?? 0) + 1);
    }
  }

  const { heap, stop } = sampleHeap(
    app,
    4000,
    () => `${Math.round(clock() / 1000)} s: ${count.requests} requests`,
  );
  await keepSending(send, { clock, count, duration: DURATION, minRequests: MIN_REQUESTS });
  stop();

  // One for each user in each cacheMaxAge of uptime, and one for each new token or event.
  const agesIn = (uptime) => Math.ceil(uptime / settings.cacheMaxAge);
  const allowed =
    USERS * (agesIn(OUTAGE[0]) + agesIn(clock() - OUTAGE[1])) + count.links + count.events;
  return { count, faults, wronglyRefused, heap, allowed, mostOpen };
}
