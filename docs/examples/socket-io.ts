import type { Server as HttpServer } from 'node:http';
import { DynamicAuthError, type DynamicStrategy, type DynamicUser } from 'passport-dynamic';
import { type DefaultEventsMap as Events, Server } from 'socket.io';
import { onExpiry } from './on-expiry';

export function attachSocketIo(server: HttpServer, strategy: DynamicStrategy) {
  // Long polling opens with a plain GET, which the origin check lets through.
  const io = new Server<Events, Events, Events, { user: DynamicUser }>(server, {
    transports: ['websocket'],
  });

  io.use((socket, next) => {
    // The client sends `io({ transports: ['websocket'], auth: { token } })`, or relies on the cookie.
    const token: unknown = socket.handshake.auth.token;
    const check = token ? strategy.verifyToken(token) : strategy.verifyRequest(socket.request);
    check.then(
      (user) => {
        socket.data.user = user;
        next();
      },
      (error: unknown) => next(new Error(error instanceof DynamicAuthError ? error.code : 'error')),
    );
  });

  io.on('connection', (socket) => {
    const cancel = onExpiry(socket.data.user, () => socket.disconnect(true));
    socket.on('disconnect', cancel);
    socket.emit('welcome', { id: socket.data.user.id });
  });
  return io;
}
