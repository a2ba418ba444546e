import { gzipSync } from 'node:zlib';

export const MIB = 1024 * 1024;
export const NOT_JSON = 'its reply is not JSON';
const TIMEOUT = 500;
const TIMED_OUT = `it timed out after ${TIMEOUT} ms`;
const BROKEN = 'the connection failed with "';

/** Short where the fault is to time out, and otherwise too long for a slow machine to reach. */
export const timeoutFor = (reason) => (reason === TIMED_OUT ? TIMEOUT : 20_000);

export const body = (text) => (res) =>
  res.end(typeof text === 'string' ? text : JSON.stringify(text));

const keepWriting = (chunk, delay) => (res) => {
  const timer = setInterval(() => res.write(chunk), delay);
  res.on('close', () => clearInterval(timer));
};

/** `[name, handler, reason]` for each way in which any endpoint can fail to give the reply `good`. */
export function httpFaults(good, mebibytes = 1) {
  const [limit, tooLarge] = [mebibytes * MIB, `its reply is larger than ${mebibytes} MiB`];
  const status =
    (code, headers = {}) =>
    (res) =>
      res.writeHead(code, headers).end(good);
  return [
    ...[400, 401, 403, 500, 502, 503].map((code) => [
      `HTTP ${code}`,
      status(code),
      `it answered HTTP ${code}.`,
    ]),
    [
      'HTTP 429',
      status(429, { 'Retry-After': '5' }),
      'it answered HTTP 429, so this address is over its rate limit',
    ],
    ...[301, 302, 307].map((code) => [
      `a ${code} redirect to a good reply`,
      (res, req) =>
        req.url === '/moved' ? res.end(good) : status(code, { Location: '/moved' })(res),
      `it answered HTTP ${code}, and redirects are not followed`,
    ]),
    ['HTTP 204', status(204), NOT_JSON],
    ['HTML', body('<html>Sign in to this network</html>'), NOT_JSON],
    ['an empty body', body(''), NOT_JSON],
    ['half of the JSON', body(good.slice(0, 100)), NOT_JSON],
    ['silence', () => {}, TIMED_OUT],
    ['headers, then silence', (res) => res.flushHeaders(), TIMED_OUT],
    ['a body that stalls', (res) => res.write(good), TIMED_OUT],
    ['a body that drips', keepWriting(' ', 10), TIMED_OUT],
    ['a reset', (res) => res.socket.resetAndDestroy(), BROKEN],
    [
      'a body that is cut',
      (res) => res.writeHead(200, { 'Content-Length': 9999 }).write(good, () => res.destroy()),
      BROKEN,
    ],
    ['bytes that are not HTTP', (res) => res.socket.end('SSH-2.0\r\n\r\n'), BROKEN],
    ['broken compression', status(200, { 'Content-Encoding': 'gzip' }), BROKEN],
    ['one byte too many', body(good.padEnd(limit + 1)), tooLarge],
    ['an endless body', keepWriting(' '.repeat(MIB / 2), 1), tooLarge],
    [
      'a small body that inflates',
      (res) =>
        res.writeHead(200, { 'Content-Encoding': 'gzip' }).end(gzipSync(good.padEnd(2 * limit))),
      tooLarge,
    ],
  ];
}
