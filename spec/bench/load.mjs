import { fork } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { FAST_CACHED, OURS, RECIPE, UNGUARDED } from './subjects.mjs';

const CONNECTIONS = 16;
const ROUNDS = 100;
const TURN = 50;

/** Raw sockets, because Node's HTTP client would be slower than the server that it measures. */
async function openConnection(port, { sub, authorization }) {
  const socket = connect({ port, host: '127.0.0.1', noDelay: true }).setEncoding('latin1');
  await once(socket, 'connect');
  const request = Buffer.from(
    `GET / HTTP/1.1\r\nHost: 127.0.0.1\r\nX-User: ${sub}\r\nAuthorization: ${authorization}\r\n\r\n`,
  );

  const runUntil = (deadline) =>
    new Promise((resolve, reject) => {
      let reply;
      let requests = 0;
      socket
        .removeAllListeners('close')
        .on('close', () => reject(new Error('The server hung up.')));
      const send = () => {
        reply = '';
        socket.write(request);
      };
      socket.removeAllListeners('data').on('data', (data) => {
        reply += data;
        if (!reply.startsWith('HTTP/1.1 200')) return reject(new Error(reply.slice(0, 40)));
        if (!reply.endsWith('}')) return;
        if (!reply.endsWith(`{"id":"${sub}"}`))
          return reject(new Error('The wrong user came back.'));
        requests++;
        if (performance.now() < deadline) send();
        else resolve(requests);
      });
      send();
    });
  return { runUntil, close: () => socket.destroy() };
}

async function load(connections, duration) {
  const start = performance.now();
  const counts = await Promise.all(connections.map(({ runUntil }) => runUntil(start + duration)));
  return { elapsed: performance.now() - start, requests: counts.reduce((a, b) => a + b) };
}

/**
 * Gives Express's requests a second, with repeated tokens. The routes take turns, each in a process of its own, so that
 * none pays for another's garbage.
 */
export async function measureExpress(environment, users) {
  const routes = [];
  for (const name of [UNGUARDED, FAST_CACHED, OURS, RECIPE]) {
    const server = fork(new URL('server.mjs', import.meta.url), [
      JSON.stringify(environment),
      name,
    ]);
    const [port] = await once(server, 'message');
    const connections = await Promise.all(
      users.slice(0, CONNECTIONS).map((user) => openConnection(port, user)),
    );
    await load(connections, 2000);
    routes.push({ name, server, connections, turns: [] });
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const route of routes) route.turns.push(await load(route.connections, TURN));
  }
  for (const { server, connections } of routes) {
    connections.forEach(({ close }) => close());
    server.disconnect();
  }

  return Object.fromEntries(
    routes.map(({ name, turns }) => {
      const requests = turns.reduce((sum, turn) => sum + turn.requests, 0);
      const elapsed = turns.reduce((sum, turn) => sum + turn.elapsed, 0);
      return [name, (requests * 1000) / elapsed];
    }),
  );
}
