import { type Server, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import type { DynamicStrategy, DynamicUser, DynamicUsers } from 'passport-dynamic';
import { type WebSocket, WebSocketServer } from 'ws';
import { replyTo } from './refusal.js';
import { watchSession } from './watch-session.js';

function refuse(connection: Duplex, error: unknown) {
  const { status = 500, headers = {} } = replyTo(error) ?? {};
  const lines = Object.entries({ ...headers, Connection: 'close' }).map((pair) => pair.join(': '));
  const head = [`HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}`, ...lines].join('\r\n');
  connection.end(`${head}\r\n\r\n`, () => connection.destroy());
}

function closeWithSession(socket: WebSocket, user: DynamicUser, users: DynamicUsers | undefined) {
  const stop = watchSession(user, users, (code) => {
    socket.close(1008, code);
    // close() only asks. A client that ignores it could go on sending for 30 s.
    socket.terminate();
  });
  socket.on('close', stop).on('error', () => socket.terminate());
}

/** Give it the `strategy` and the `users` of your routes. */
export function acceptWebSockets(
  server: Server,
  strategy: DynamicStrategy,
  users: DynamicUsers | undefined,
  handler: (socket: WebSocket, user: DynamicUser) => void,
) {
  const sockets = new WebSocketServer({ noServer: true });

  server.on('upgrade', (req, connection, head) => {
    // Without a listener, a client that hangs up during the check would end the process.
    connection.on('error', () => connection.destroy());
    const accept = (user: DynamicUser) =>
      sockets.handleUpgrade(req, connection, head, (socket) => {
        closeWithSession(socket, user, users);
        handler(socket, user);
      });
    strategy
      .verifyRequest(req)
      .then(accept, (error: unknown) => refuse(connection, error))
      // What the handler throws would otherwise end the process too.
      .catch((error: unknown) => {
        console.error(error);
        connection.destroy();
      });
  });
}
