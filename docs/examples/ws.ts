import { type Server, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import {
  type DynamicScopeOptions,
  type DynamicStrategy,
  type DynamicUserOf,
  watchSession,
} from 'passport-dynamic';
import { type WebSocket, WebSocketServer } from 'ws';
import { replyToAny } from './refusal.js';

function refuse(connection: Duplex, { status, headers }: { status: number; headers?: object }) {
  const lines = Object.entries({ ...headers, Connection: 'close' }).map((pair) => pair.join(': '));
  const head = [`HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}`, ...lines].join('\r\n');
  connection.end(`${head}\r\n\r\n`, () => connection.destroy());
}

function closeWithSession(socket: WebSocket, check: () => Promise<unknown>) {
  const stop = watchSession(check, (error) => {
    const { status, body } = replyToAny(error);
    // 1008 is "policy violation", and 1013 is "try again later".
    socket.close(status < 500 ? 1008 : 1013, body.code);
    // close() only asks. A client that ignores it could go on sending for 30 s.
    socket.terminate();
  });
  socket.on('close', stop).on('error', () => socket.terminate());
}

/**
 * Gives `handler` each WebSocket that the strategy lets in, and closes it once its checks
 * fail. With no `path` it takes every path, so give one if the server has other sockets.
 */
export function acceptWebSockets<User>(
  server: Server,
  strategy: DynamicStrategy<User>,
  handler: (socket: WebSocket, user: DynamicUserOf<User>) => void,
  { path, ...scopes }: DynamicScopeOptions & { path?: string } = {},
) {
  const sockets = new WebSocketServer({ noServer: true, path });

  server.on('upgrade', (req, connection, head) => {
    // Without these, a client that hangs up during the check would end the process, or leave its
    // connection open. Whoever takes the socket clears the timeout, as ws and socket.io do.
    const drop = () => connection.destroy();
    req.socket.on('error', drop).on('end', drop).setTimeout(20_000, drop);
    if (!sockets.shouldHandle(req)) {
      if (server.listenerCount('upgrade') === 1) refuse(connection, { status: 404 });
      return;
    }

    // A copy, since `head` is a view that would keep the whole handshake's bytes in memory.
    const firstBytes = Buffer.from(head);
    const check = () => strategy.verifyRequest(req, scopes);
    const accept = (user: DynamicUserOf<User>) =>
      sockets.handleUpgrade(req, connection, firstBytes, (socket) => {
        closeWithSession(socket, check);
        handler(socket, user);
      });
    check()
      .then(accept, (error: unknown) => refuse(connection, replyToAny(error)))
      // What the handler throws would otherwise end the process too.
      .catch((error: unknown) => {
        console.error(error);
        drop();
      });
  });
}
