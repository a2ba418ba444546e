// A client for each kind of open connection. Each resolves to what becomes of the connection: its
// `code` is the refusal that the client was told of, at once or later.
import { once } from 'node:events';
import { get } from 'node:http';
import { text } from 'node:stream/consumers';
import { io } from 'socket.io-client';
import { onTestFinished, vi } from 'vitest';
import { WebSocket } from 'ws';

/** Without `forceNew`, a port that comes round again gets an earlier test's headers. */
export function connectSocketIo(url, options = {}) {
  const defaults = { transports: ['websocket'], reconnection: false, forceNew: true };
  const socket = io(url, { ...defaults, ...options });
  onTestFinished(() => void socket.close());
  return socket;
}

export const nextEvent = (socket, name) => new Promise((resolve) => socket.once(name, resolve));

export const CLIENTS = {
  ws: (url, headers) =>
    new Promise((resolve) => {
      const socket = new WebSocket(`${url.replace('http', 'ws')}/ws`, { headers });
      const state = { isOpen: true, code: undefined, close: () => socket.terminate() };
      onTestFinished(state.close);
      socket.on('open', () => resolve(state)).on('error', () => resolve({ isOpen: false }));
      socket.on('close', (closeCode, reason) =>
        Object.assign(state, { isOpen: false, code: `${reason}`, closeCode }),
      );
      socket.on('unexpected-response', (_, { statusCode: status, headers }) => {
        const code = /description="(\w+)"/.exec(headers['www-authenticate'])?.[1];
        resolve({ isOpen: false, status, code });
      });
    }),

  'socket.io': (url, extraHeaders) =>
    new Promise((resolve) => {
      const socket = connectSocketIo(url, { extraHeaders });
      const state = { isOpen: true, code: undefined, close: () => socket.close() };
      socket.on('connect', () => resolve(state)).on('refused', (code) => (state.code = code));
      socket.on('disconnect', () => (state.isOpen = false));
      socket.on('connect_error', ({ message }) => resolve({ isOpen: false, code: message }));
    }),

  async 'an event stream'(url, headers) {
    const [response] = await once(get(`${url}/events`, { headers, agent: false }), 'response');
    const { statusCode: status } = response;
    if (status !== 200) return { isOpen: false, status, ...JSON.parse(await text(response)) };
    const state = { isOpen: true, code: undefined, close: () => response.destroy() };
    response.on('data', (data) => (state.code ??= /event: refused\ndata: "(\w+)"/.exec(data)?.[1]));
    response.on('error', () => {}).on('close', () => (state.isOpen = false));
    return state;
  },
};

/**
 * Fakes the clock, and the timers of `watchSession`. Those of sockets and their clients stay real.
 */
export function freezeWatchers() {
  const real = { setTimeout, clearTimeout };
  vi.useFakeTimers({ toFake: ['Date', 'setTimeout', 'clearTimeout'] });
  const [fake, faked] = [{ setTimeout, clearTimeout }, new WeakSet()];
  globalThis.setTimeout = (...args) => {
    if (!/watch-session\.ts/.test(new Error().stack.split('\n')[2]))
      return real.setTimeout(...args);
    const timer = fake.setTimeout(...args);
    faked.add(timer);
    return timer;
  };
  globalThis.clearTimeout = (timer) => (faked.has(timer) ? fake : real).clearTimeout(timer);
  // Vitest restores only its own fakes.
  Object.assign(globalThis.setTimeout, fake.setTimeout);
  Object.assign(globalThis.clearTimeout, fake.clearTimeout);
}
