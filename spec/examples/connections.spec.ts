// What the three helpers for open connections have in common: the strategy makes every decision.
// spec/system/sockets.spec.ts runs them in two processes, on a real Redis.
import { createServer } from 'node:http';
import { DynamicApiError, DynamicStrategy, userFromClaims } from 'passport-dynamic';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { openEventStream } from '../../docs/examples/event-stream';
import { attachSocketIo } from '../../docs/examples/socket-io';
import { acceptWebSockets } from '../../docs/examples/ws';
import { CLIENTS, freezeWatchers } from '../helpers/connections';
import { asCookie, serve } from '../helpers/http';
import { issuer } from '../helpers/issuer';
import { after, sleep } from '../helpers/strategy';
import { never } from '../helpers/users';

const MINUTE = 60_000;
const BANNED = Object.assign(new Error('Banned'), { status: 403 });
const userWith = (claims = {}) => asCookie(issuer.accessToken({ sub: 'ann', ...claims }));

beforeEach(() => {
  vi.spyOn(console, 'error').mockImplementation(() => {});
  freezeWatchers();
});

/** All three helpers on one server. `users` gains the user of each connection that is served. */
async function start(verify, scopes = undefined) {
  const strategy = new DynamicStrategy(issuer.options, (claims) => verify(claims));
  const users = [];
  const server = createServer(async (req, res) => {
    const stream = await openEventStream(req, res, strategy, scopes);
    if (stream) users.push(stream.user);
  });
  acceptWebSockets(server, strategy, (_, user) => users.push(user), { ...scopes, path: '/ws' });
  attachSocketIo(server, strategy, scopes).on('connection', ({ data }) => users.push(data.user));
  return { url: await serve(server), users };
}

const expectClosed = (connection, code) =>
  vi.waitFor(() => expect(connection).toMatchObject({ isOpen: false, code }), 10_000);

describe.each(Object.entries(CLIENTS))('%s', (_, connect) => {
  it("has the app's own record as its user", async () => {
    const { url, users } = await start(() => ({ id: 7 }));
    expect([(await connect(url, userWith())).isOpen, users]).toEqual([true, [{ id: 7 }]]);
  });

  it("is closed within a minute once verify refuses its user, and another's is not", async () => {
    const banned = new Set();
    const { url } = await start(({ sub }) => !banned.has(sub) && { sub });
    const [ann, bob] = [await connect(url, userWith()), await connect(url, userWith({ sub: 'b' }))];
    await after(10 * MINUTE);
    banned.add('ann');
    await after(MINUTE);
    await expectClosed(ann, 'user_refused');
    // While a check of Bob is under way, no timer is set for his next.
    await vi.waitFor(() => expect([bob.isOpen, vi.getTimerCount()]).toEqual([true, 2]));
  });

  it("is closed when its token expires, whatever the user's expiresAt says", async () => {
    const { url } = await start((claims) => ({
      ...userFromClaims(claims),
      expiresAt: new Date(4e12),
    }));
    const connection = await connect(url, userWith({ exp: Date.now() / 1000 + 30 }));
    await after(30_000 + MINUTE);
    await expectClosed(connection, 'token_expired');
  });

  it.each([
    ['the store is down', () => Promise.reject(new DynamicApiError('down')), 'user_unavailable'],
    ["verify throws the app's own 403", () => Promise.reject(BANNED), 'error'],
    ['verify hangs', never, 'user_unavailable'],
  ])('is closed after a minute in which %s, with a code to try again', async (_, fault, code) => {
    const verify = vi.fn(fault).mockReturnValueOnce({});
    const connection = await connect((await start(verify)).url, userWith());
    await after(MINUTE - 1);
    expect([connection.isOpen, console.error.mock.calls]).toEqual([true, []]);
    await after(1);
    await expectClosed(connection, code);
    expect([connection.closeCode ?? 1013, console.error.mock.calls.length]).toEqual([1013, 1]);
    // A check that hangs has no other pile up behind it.
    if (fault === never) expect(verify).toHaveBeenCalledTimes(2);
  });

  it.each([{ scope: 'holder' }, { anyScope: ['gold', 'holder'] }])('needs %j', async (scopes) => {
    const { url, users } = await start(userFromClaims, scopes);
    const { status = 403, code } = await connect(url, userWith());
    expect([status, code, users]).toEqual([403, 'insufficient_scope', []]);
    expect((await connect(url, userWith({ scope: 'user:basic holder' }))).isOpen).toBe(true);
  });

  it.each([
    ['verify throws', () => JSON.parse('{'), undefined, SyntaxError],
    ['an option is misspelled', userFromClaims, { scopes: 'holder' }, TypeError],
  ])('is refused if %s, which is logged', async (_, verify, scopes, kind) => {
    const { url, users } = await start(verify, scopes);
    const { status = 500, isOpen } = await connect(url, userWith());
    expect([status, isOpen, users]).toEqual([500, false, []]);
    expect(console.error).toHaveBeenCalledExactlyOnceWith(expect.any(kind));
  });

  it('opens beside the others though its check takes over a second', async () => {
    const { url } = await start(() => sleep(1200).then(() => ({})));
    expect((await connect(url, userWith())).isOpen).toBe(true);
  });

  it('leaves no timer once its client has closed it', async () => {
    const connection = await connect((await start(userFromClaims)).url, userWith());
    expect(vi.getTimerCount()).toBe(2);
    connection.close();
    await vi.waitFor(() => expect(vi.getTimerCount()).toBe(0), 10_000);
  });
});
