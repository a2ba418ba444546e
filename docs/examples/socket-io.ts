import type { Server as HttpServer } from 'node:http';
import type { DynamicStrategy, DynamicUser, DynamicUsers } from 'passport-dynamic';
import { type DefaultEventsMap as Events, type Namespace, Server } from 'socket.io';
import { replyTo } from './refusal.js';
import { watchSession } from './watch-session.js';

interface Data {
  user: DynamicUser;
}

/** Checks each connection, puts its user in `socket.data.user`, and ends it with the session. */
export function guardNamespace(
  namespace: Namespace<Events, Events, Events, Data>,
  strategy: DynamicStrategy,
  users: DynamicUsers | undefined,
) {
  namespace.use(({ handshake, request, data }, next) => {
    // The client sends `io({ transports: ['websocket'], auth: { token } })`, or relies on the cookie.
    const token: unknown = handshake.auth.token;
    // Long polling opens with a plain GET, which the origin check lets through, so it gets no cookie.
    const mayUseCookie = !token && request.headers.upgrade;
    (mayUseCookie ? strategy.verifyRequest(request) : strategy.verifyToken(token))
      .then((user) => (data.user = user))
      .then(
        () => next(),
        (error: unknown) => next(new Error(replyTo(error)?.body.code ?? 'error')),
      );
  });
  namespace.on('connection', (socket) => {
    const stop = watchSession(socket.data.user, users, () => socket.disconnect(true));
    socket.on('disconnect', stop);
  });
}

/** Give it the `strategy` and the `users` of your routes. */
export function attachSocketIo(
  server: HttpServer,
  strategy: DynamicStrategy,
  users: DynamicUsers | undefined,
) {
  const io = new Server<Events, Events, Events, Data>(server, { transports: ['websocket'] });
  // io.use() would guard the main namespace alone, and leave io.of('/chat') open.
  guardNamespace(io.of('/'), strategy, users);
  io.on('new_namespace', (namespace) => guardNamespace(namespace, strategy, users));

  io.on('connection', (socket) => socket.emit('welcome', { id: socket.data.user.id }));
  return io;
}
