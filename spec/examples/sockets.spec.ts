import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect as connectTcp } from 'node:net';
import { DynamicApiError, DynamicStrategy } from 'passport-dynamic';
import { Server } from 'socket.io';
import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket } from 'ws';
import { attachSocketIo, guardNamespace } from '../../docs/examples/socket-io';
import { acceptWebSockets } from '../../docs/examples/ws';
import { CLIENTS, connectSocketIo, freezeWatchers, nextEvent } from '../helpers/connections';
import { codeBlockWith } from '../helpers/docs';
import { asCookie, CARRIERS, serve } from '../helpers/http';
import { admin, expired, issuer, member, outage } from '../helpers/issuer';
import { challengeOf } from '../helpers/refusals';
import { never } from '../helpers/users';
import { runCode } from './run-code';

const crossSite = { ...asCookie(member), origin: 'https://evil.example' };

async function start(attach, options = issuer.options, verify = undefined) {
  const server = createServer();
  attach(server, new DynamicStrategy(options, verify));
  return serve(server);
}

beforeEach(() => void vi.spyOn(console, 'error').mockImplementation(() => {}));

/** The clock stands still until `expire` is called, however slowly the socket connects. */
function shortLived() {
  freezeWatchers();
  const token = issuer.accessToken({ sub: 'member', exp: Date.now() / 1000 + 10 });
  return { token, expire: () => vi.advanceTimersByTime(25_000) };
}

/** Gives 'connect', or the message with which socket.io refused. */
function outcomeOf(url, options = {}) {
  const socket = connectSocketIo(url, options);
  const refusal = nextEvent(socket, 'connect_error').then(({ message }) => message);
  return Promise.race([nextEvent(socket, 'connect').then(() => 'connect'), refusal]);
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

  it('with a path, and no other listener, answers any other path with a 404', async () => {
    const url = await start((...args) => acceptWebSockets(...args, greet, { path: '/chat' }));
    expect(await CLIENTS.ws(url, asCookie(member))).toMatchObject({ status: 404 });
  });

  it('gives an upgrade that no listener takes a timeout, and one that is taken none', async () => {
    const connections = [];
    const url = await start((server, strategy) => {
      for (const path of ['/other', '/ws']) acceptWebSockets(server, strategy, greet, { path });
      server.on('upgrade', (_, connection) => connections.push(connection));
    });
    await CLIENTS.ws(url, asCookie(member));
    const stray = connectTcp(Number(new URL(url).port), '127.0.0.1').resume();
    stray.write(
      'GET /none HTTP/1.1\r\nhost: a\r\nconnection: upgrade\r\nupgrade: websocket\r\n\r\n',
    );
    await vi.waitFor(() => expect(connections.map(({ timeout }) => timeout)).toEqual([0, 20_000]));
    connections[1].emit('timeout');
    await once(stray, 'close');
  });

  it('closes the connection of a client that gives up while verify hangs', async () => {
    const [connections, verify] = [[], vi.fn(never)];
    function attach(server, strategy) {
      acceptWebSockets(server, strategy, greet);
      server.on('upgrade', (_, connection) => connections.push(connection));
    }
    const url = await start(attach, undefined, (claims) => verify(claims));
    const clients = [0, 1].map(() =>
      new WebSocket(url.replace('http', 'ws'), { headers: asCookie(member) }).on('error', () => {}),
    );
    await vi.waitFor(() => expect(verify).toHaveBeenCalledTimes(2));
    clients[0].terminate();
    const open = () => connections.filter(({ destroyed }) => !destroyed);
    // One that vanishes without a word is left to the timeout.
    await vi.waitFor(() => expect(open()).toMatchObject([{ timeout: 20_000 }]));
    clients[1].terminate();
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
    for (const name of ['/', '/chat', /^\/room-\d$/]) server.of(name).on('connection', welcome);
  }

  async function connect(options) {
    const socket = connectSocketIo((await start(attach)) + namespace, options);
    return (event) => nextEvent(socket, event);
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
    expect(await Promise.all(['refused', 'disconnect'].map(next))).toEqual([
      'token_expired',
      'io server disconnect',
    ]);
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
  ['takes no cookie', { extraHeaders: crossSite }, 'missing_token'],
])('a socket.io server that allows long polling %s there', async (_, options, outcome) => {
  const url = await start((server, ...rest) => guardNamespace(new Server(server).of('/'), ...rest));
  expect(await outcomeOf(url, { transports: ['polling'], ...options })).toBe(outcome);
});

it("an app may discard the handshake's request, as socket.io advises for memory", async () => {
  const url = await start((...args) =>
    attachSocketIo(...args).engine.on('connection', (raw) => (raw.request = null)),
  );
  expect([await outcomeOf(url), await outcomeOf(url, { auth: { token: member } })]).toEqual([
    'missing_token',
    'connect',
  ]);
});

it('a socket with the cookie is still checked once the app has discarded its request', async () => {
  const [{ expire }, verify] = [shortLived(), vi.fn(({ sub }) => ({ id: sub }))];
  const discard = (socket) => (socket.conn.request = null);
  const attach = (...args) => attachSocketIo(...args).on('connection', discard);
  const url = await start(attach, undefined, verify);
  expect(await outcomeOf(url, { extraHeaders: asCookie(member) })).toBe('connect');
  expire();
  await vi.waitFor(() => expect(verify).toHaveBeenCalledTimes(2));
});

describe("the app's own socket.io middleware", () => {
  const ban = ({ data }, next) =>
    next(data.user?.id === 'member' ? new Error('banned') : undefined);
  const TEAMS = /^\/team-\d+$/;

  it.each([
    ['a name', (server) => server.of('/team-1').use(ban)],
    ['a pattern', (server) => server.of(TEAMS).use(ban)],
    ['a function', (server) => server.of((_name, _auth, next) => next(null, true)).use(ban)],
    ['a name that a pattern matches', (server) => server.of(TEAMS) && server.of('team-1').use(ban)],
    [
      'new_namespace',
      (server) => server.on('new_namespace', (it) => it.use(ban)).server.of('/team-1'),
    ],
  ])('runs after one check by the guard, if it is added by %s', async (_, add) => {
    const verify = vi.fn(({ sub }) => ({ id: sub }));
    const url = await start((...args) => add(attachSocketIo(...args)), undefined, verify);
    const outcomes = [];
    for (const token of [admin, member, undefined]) {
      outcomes.push(await outcomeOf(`${url}/team-1`, { auth: { token } }));
    }
    expect([outcomes, verify.mock.calls.length]).toEqual([
      ['connect', 'banned', 'missing_token'],
      2,
    ]);
  });
});

it('one namespace can need a scope that the others do not', async () => {
  const url = await start((server, strategy) =>
    guardNamespace(attachSocketIo(server, strategy).of('/admin'), strategy, { scope: 'admin' }),
  );
  const outcomes = ['/', '/admin'].map((path) =>
    outcomeOf(url + path, { auth: { token: member } }),
  );
  expect(await Promise.all(outcomes)).toEqual(['connect', 'insufficient_scope']);
});

it('guardNamespace takes a server for its main namespace, as NestJS may give it', async () => {
  const url = await start((server, strategy) => guardNamespace(new Server(server), strategy));
  expect(await outcomeOf(url)).toBe('missing_token');
});

describe("with socket.io's connectionStateRecovery,", () => {
  it.each([{}, { skipMiddlewares: true }])(
    '%j stops the app, and says why',
    (connectionStateRecovery) => {
      const namespace = new Server({ connectionStateRecovery }).of('/chat');
      expect(() => guardNamespace(namespace, new DynamicStrategy(issuer.options))).toThrow(
        /skipMiddlewares: false.*events that it missed/,
      );
    },
  );

  it('and the cure, a user who has been refused cannot come back', async () => {
    const verify = vi.fn(({ sub }) => ({ id: sub }));
    function attach(server, strategy) {
      const sockets = new Server(server, { connectionStateRecovery: { skipMiddlewares: false } });
      guardNamespace(sockets.of('/'), strategy);
      sockets.on('connection', (socket) => socket.emit('hello'));
    }
    const options = { auth: { token: member }, reconnection: true, reconnectionDelay: 50 };
    const socket = connectSocketIo(await start(attach, undefined, verify), options);
    await nextEvent(socket, 'hello');
    socket.io.engine.close();
    await nextEvent(socket, 'connect');
    expect(socket.recovered).toBe(true);
    verify.mockReturnValue(false);
    socket.io.engine.close();
    expect((await nextEvent(socket, 'connect_error')).message).toBe('user_refused');
  });
});

it("the manual's client comes back after an expiry and an outage, and not after a refusal", async () => {
  const { token, expire } = shortLived();
  const verify = vi.fn(({ sub }) => ({ id: sub }));
  const url = await start(attachSocketIo, undefined, verify);
  const given = {
    getMinAuthToken: vi.fn(() => member).mockReturnValueOnce(token),
    EventSource: EventTarget,
    setTimeout: vi.fn((retry) => setTimeout(retry, 50)),
  };
  const client = { 'socket.io-client': { io: (options) => connectSocketIo(url, options) } };
  const { socket } = await runCode(
    codeBlockWith('docs/frameworks.md', 'connect_error'),
    given,
    client,
  );
  await nextEvent(socket, 'connect');
  verify
    .mockRejectedValueOnce(new DynamicApiError('down'))
    .mockRejectedValueOnce(new Error('down'));
  expire();
  await nextEvent(socket, 'connect');
  verify.mockReturnValue(false);
  expire();
  expect(await nextEvent(socket, 'refused')).toBe('user_refused');
  expect(given.setTimeout).toHaveBeenCalledTimes(3);
});
