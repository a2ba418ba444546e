import { type Server, STATUS_CODES } from 'node:http';
import { DynamicAuthError, type DynamicStrategy } from 'passport-dynamic';
import { WebSocketServer } from 'ws';
import { onExpiry } from './on-expiry';

export function acceptWebSockets(server: Server, strategy: DynamicStrategy) {
  const sockets = new WebSocketServer({ noServer: true });

  server.on('upgrade', (req, connection, head) => {
    // Without a listener, a client that hangs up during the check would end the process.
    connection.on('error', () => connection.destroy());

    strategy.verifyRequest(req).then(
      (user) => {
        sockets.handleUpgrade(req, connection, head, (socket) => {
          const cancel = onExpiry(user, () => socket.close(1008, 'token_expired'));
          socket.on('close', cancel).on('error', () => socket.terminate());
          socket.send(JSON.stringify({ id: user.id }));
        });
      },
      (error: unknown) => {
        const refusal = error instanceof DynamicAuthError ? error : undefined;
        const status = refusal?.status ?? 500;
        const challenge = refusal ? `WWW-Authenticate: ${refusal.challenge}\r\n` : '';
        const reply = `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}\r\n${challenge}`;
        connection.end(`${reply}Connection: close\r\n\r\n`, () => connection.destroy());
      },
    );
  });
}
