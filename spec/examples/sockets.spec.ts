import { once } from 'node:events';
import { createServer } from 'node:http';
import { DynamicStrategy } from 'passport-dynamic';
import { Server } from 'socket.io';
import { io } from 'socket.io-client';
import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket } from 'ws';
import { attachSocketIo, guardNamespace } from '../../docs/examples/socket-io';
import { acceptWebSockets } from '../../docs/examples/ws';
import { asCookie, CARRIERS, serve } from '../helpers/http';
import { expired, issuer, member, outage } from '../helpers/issuer';
import { challengeOf } from '../helpers/refusals';
import { freezeClock } from '../helpers/strategy';

const crossSite = { ...asCookie(member), origin: 'https://evil.example' };

async function start(attach, options = issuer.options) {
  const server = createServer();
  attach(server, new DynamicStrategy(options), undefined);
  return serve(server);
}

beforeEach(() => void vi.spyOn(console, 'error').mockImplementation(() => {}));

/** The clock stands still until `expire` is called, however slowly the socket connects. */
function shortLived() {
  freezeClock();
  const token = issuer.accessToken({ sub: 'member', exp: Date.now() / 1000 + 0.02 });
  return { token, expire: () => vi.advanceTimersByTime(21) };
}

describe('ws', () => {
  const greet = (socket, { id }) => socket.send(JSON.stringify({ id }));
  async function connect(headers, options = undefined, handler = greet) {
    const url = await start((...args) => acceptWebSockets(...args, handler), options);
    return new WebSocket(url.replace('http', 'ws'), { headers });
  }

  it('hears no more from a client that ignores the close frame', async () => {
    const { token, expire } = shortLived();
    const [heard, closed] = [vi.fn(), vi.fn()];
    const listen = (socket) => socket.on('message', heard).on('close', closed);
    const socket = await connect(asCookie(token), undefined, listen);
    onTestFinished(() => socket.terminate());
    await once(
      socket.on('error', () => {}),
      'open',
    );
    socket.pause();
    expire();
    await vi.waitFor(() => expect(closed).toHaveBeenCalled(), { timeout: 10_000 });
    await new Promise((resolve) => socket.send('late', resolve));
    expect(heard).not.toHaveBeenCalled();
  });

  it('outlives a handler that throws', async () => {
    const socket = await connect(asCookie(member), undefined, () => JSON.parse('{'));
    await once(socket, 'close');
    expect(console.error).toHaveBeenCalledWith(expect.any(SyntaxError));
  });

  it.each(CARRIERS)('takes a %s token, and closes when it expires', async (_, carry) => {
    const { token, expire } = shortLived();
    const socket = await connect(carry(token));
    expect(String((await once(socket, 'message'))[0])).toBe('{"id":"member"}');
    expire();
    expect((await once(socket, 'close')).map(String)).toEqual(['1008', 'token_expired']);
  });

  it.each([
    [401, 'missing_token', {}, undefined],
    [401, 'token_expired', asCookie(expired), undefined],
    [403, 'untrusted_origin', crossSite, undefined],
    [503, 'keys_unavailable', asCookie(member), outage],
  ])('refuses a handshake with %i and %s', async (status, code, headers, options) => {
    const handler = vi.fn();
    const [, response] = await once(
      await connect(headers, options, handler),
      'unexpected-response',
    );
    expect(response.statusCode).toBe(status);
    expect(response.headers['www-authenticate'] ?? null).toBe(challengeOf(code));
    expect(handler).not.toHaveBeenCalled();
    expect(console.error).toHaveBeenCalledTimes(code === 'missing_token' ? 0 : 1);
  });
});

describe.each(['/', '/chat', '/room-1'])('socket.io, in the namespace %s,', (namespace) => {
  function attach(...args) {
    const server = attachSocketIo(...args);
    const welcome = (socket) => socket.emit('welcome', { id: socket.data.user.id });
    for (const name of ['/chat', /^\/room-\d$/]) server.of(name).on('connection', welcome);
  }

  async function connect(options) {
    const socket = io((await start(attach)) + namespace, {
      transports: ['websocket'],
      reconnection: false,
      forceNew: true, // or a port that comes round again gets an earlier test's headers
      ...options,
    });
    onTestFinished(() => void socket.close());
    return (event) => new Promise((resolve) => socket.once(event, resolve));
  }

  it.each([
    ['auth.token', (token) => ({ auth: { token } })],
    ...CARRIERS.map(([name, carry]) => [
      name,
      (token) => ({ auth: { token: null }, extraHeaders: carry(token) }),
    ]),
  ])('takes a token by %s, and disconnects when it expires', async (_, send) => {
    const { token, expire } = shortLived();
    const next = await connect(send(token));
    expect(await next('welcome')).toEqual({ id: 'member' });
    expire();
    expect(await next('disconnect')).toBe('io server disconnect');
  });

  it.each([
    ['missing_token', {}],
    ['token_expired', { auth: { token: expired } }],
    ['malformed_token', { auth: { token: { not: 'text' } } }],
    ['untrusted_origin', { extraHeaders: crossSite }],
    ['xhr poll error', { extraHeaders: crossSite, transports: ['polling'] }],
  ])('refuses with %s', async (message, options) => {
    expect(await (await connect(options))('connect_error')).toMatchObject({ message });
    expect(console.error).toHaveBeenCalledTimes(/missing|poll/.test(message) ? 0 : 1);
  });
});

it.each([
  ['takes auth.token', { auth: { token: member } }, 'connect'],
  ['takes no cookie', { extraHeaders: crossSite }, 'connect_error'],
])('a socket.io server that allows long polling %s there', async (_, options, outcome) => {
  const url = await start((server, ...rest) => guardNamespace(new Server(server).of('/'), ...rest));
  const socket = io(url, { transports: ['polling'], forceNew: true, ...options });
  onTestFinished(() => void socket.close());
  const ends = ['connect', 'connect_error'].map(
    (name) => new Promise((resolve) => socket.once(name, () => resolve(name))),
  );
  expect(await Promise.race(ends)).toBe(outcome);
});
