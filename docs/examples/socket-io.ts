import type { Server as HttpServer } from 'node:http';
import type { DynamicStrategy, DynamicUser } from 'passport-dynamic';
import { type DefaultEventsMap as Events, type Namespace, Server } from 'socket.io';
import { onExpiry } from './on-expiry.js';
import { replyTo } from './refusal.js';

interface Data {
  user: DynamicUser;
}

function guard(namespace: Namespace<Events, Events, Events, Data>, strategy: DynamicStrategy) {
  namespace.use(({ handshake, request, data }, next) => {
    // The client sends `io({ transports: ['websocket'], auth: { token } })`, or relies on the cookie.
    const token: unknown = handshake.auth.token;
    (token ? strategy.verifyToken(token) : strategy.verifyRequest(request))
      .then((user) => (data.user = user))
      .then(
        () => next(),
        (error: unknown) => next(new Error(replyTo(error)?.body.code ?? 'error')),
      );
  });
  // A socket is checked once, so it must not outlive its token.
  namespace.on('connection', (socket) => {
    socket.on(
      'disconnect',
      onExpiry(socket.data.user, () => socket.disconnect(true)),
    );
  });
}

export function attachSocketIo(server: HttpServer, strategy: DynamicStrategy) {
  // Long polling opens with a plain GET, which the origin check lets through. If you need
  // polling, take the token from auth.token alone.
  const io = new Server<Events, Events, Events, Data>(server, { transports: ['websocket'] });
  // io.use() would guard the main namespace alone, and leave io.of('/chat') open.
  guard(io.of('/'), strategy);
  io.on('new_namespace', (namespace) => guard(namespace, strategy));

  io.on('connection', (socket) => socket.emit('welcome', { id: socket.data.user.id }));
  return io;
}
