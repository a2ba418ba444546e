// What the three helpers for open connections have in common: the strategy makes every decision.
// spec/system/sockets.spec.ts runs them in two processes, on a real Redis.
import { createServer } from 'node:http';
import { DynamicApiError, DynamicStrategy, userFromClaims } from 'passport-dynamic';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { openEventStream } from '../../docs/examples/event-stream';
import { attachSocketIo } from '../../docs/examples/socket-io';
import { acceptWebSockets } from '../../docs/examples/ws';
import { CLIENTS } from '../helpers/connections';
import { asCookie, serve } from '../helpers/http';
import { issuer } from '../helpers/issuer';
import { after, sleep } from '../helpers/strategy';
import { never } from '../helpers/users';

const MINUTE = 60_000;
const userWith = (claims = {}) => asCookie(issuer.accessToken({ sub: 'ann', ...claims }));

beforeEach(() => {
  vi.spyOn(console, 'error').mockImplementation(() => {});
  vi.useFakeTimers({ toFake: ['Date', 'setInterval', 'clearInterval'] });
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
    expect([bob.isOpen, vi.getTimerCount()]).toEqual([true, 1]);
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
    ['the store is down', () => Promise.reject(new DynamicApiError('down'))],
    ["the app's database is down", () => Promise.reject(new Error('down'))],
    ['verify hangs', never],
  ])('stays open while %s, but only until its token expires', async (_, fault) => {
    const verify = vi.fn(fault).mockReturnValueOnce({});
    const exp = Date.now() / 1000 + 600;
    const connection = await connect((await start(verify)).url, userWith({ exp }));
    await after(9 * MINUTE);
    expect([verify.mock.calls.length, vi.getTimerCount()]).toEqual([22, 1]);
    expect(console.error).toHaveBeenCalledTimes(fault === never ? 0 : 21);
    await after(2 * MINUTE);
    await expectClosed(connection, 'token_expired');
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
    expect(vi.getTimerCount()).toBe(1);
    connection.close();
    await vi.waitFor(() => expect(vi.getTimerCount()).toBe(0), 10_000);
  });
});
