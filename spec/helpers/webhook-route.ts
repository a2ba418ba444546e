// What a webhook route must answer on any host. Its secret is WEBHOOK_SECRET.
import { connect } from 'node:net';
import { expect, onTestFinished, vi } from 'vitest';
import { deliver, event, signature } from './webhook';

/** Sends these headers and no others, as fetch would not, and gives the status. */
export function postExactly(url, headers, body = '') {
  const { hostname, host, port, pathname } = new URL(`${url}/webhooks/dynamic`);
  const lines = Object.entries({ host, connection: 'close', ...headers }).map((h) => h.join(': '));
  return new Promise((resolve, reject) => {
    const socket = connect(Number(port), hostname).on('error', reject);
    socket.on('close', () => reject(new Error('It hung up without an answer.')));
    socket.once('data', (reply) => {
      resolve(Number(String(reply).split(' ')[1]));
      socket.destroy();
    });
    socket.write([`POST ${pathname} HTTP/1.1`, ...lines, '', body].join('\r\n'));
  });
}

/** Posts each body with a junk signature once the last is answered, as a proxy would. Gives the statuses. */
export async function postOnOneConnection(url, bodies) {
  const { hostname, host, port, pathname } = new URL(`${url}/webhooks/dynamic`);
  let replies = '';
  const socket = connect(Number(port), hostname).on('error', () => {});
  socket.on('data', (data) => (replies += data));
  const statuses = () => [...replies.matchAll(/HTTP\/1\.1 (\d+)/g)].map(([, code]) => Number(code));
  onTestFinished(() => void socket.destroy());
  for (const [i, body] of bodies.entries()) {
    const head = `POST ${pathname} HTTP/1.1\r\nhost: ${host}\r\ncontent-length: ${body.length}`;
    socket.write(`${head}\r\nx-dynamic-signature-256: junk\r\n\r\n${body}`);
    await vi.waitFor(() => expect(statuses()).toHaveLength(i + 1), 10_000);
  }
  return statuses();
}

const JSON_TYPE = { 'content-type': 'application/json' };
const CHUNKED = { 'transfer-encoding': 'chunked' };
const sized = (headers, body) => [{ ...headers, 'content-length': body.length }, body];
const typed = (type, body = '{"a":1}') => sized({ 'content-type': type }, body);

const ORDINARY = {
  'no body': [{}],
  'an empty body': sized({}, ''),
  JSON: typed('application/json'),
  'empty JSON': typed('application/json', '{}'),
  text: typed('text/plain'),
  'a form': typed('application/x-www-form-urlencoded', 'a=1'),
};

/** A framework may refuse these by itself, with a status of its own. */
const ODD = {
  'a type and no body': [JSON_TYPE],
  'a type and an empty body': sized(JSON_TYPE, ''),
  'a body with no type': sized({}, '{"a":1}'),
  'no chunks': [CHUNKED, '0\r\n\r\n'],
  chunks: [{ ...JSON_TYPE, ...CHUNKED }, '2\r\n{}\r\n0\r\n\r\n'],
  'broken JSON': typed('application/json', '{'),
  'a JSON list': typed('application/json', '[1]'),
  'an unknown type': typed('image/png'),
  'a broken type': typed(';;'),
  'an unknown charset': typed('application/json; charset=x'),
  'a file': typed('multipart/form-data; boundary=x', '--x--'),
  'broken gzip': sized({ ...JSON_TYPE, 'content-encoding': 'gzip' }, '{}'),
  'an unknown encoding': sized({ ...JSON_TYPE, 'content-encoding': 'x' }, '{}'),
};

/** Express drains a body before it answers with an error, and a cloud's host reads it first. */
export async function expectWebhookRoute(url, { answersEarly = false, isBounded = true } = {}) {
  const wrong = [];
  for (const signed of [{}, { 'x-dynamic-signature-256': signature('other') }]) {
    for (const [name, [headers, body]] of Object.entries({ ...ORDINARY, ...ODD })) {
      const status = await postExactly(url, { ...headers, ...signed }, body);
      if (!(name in ODD ? /^4/ : /^401/).test(`${status}`)) wrong.push({ name, signed, status });
    }
  }
  expect(wrong).toEqual([]);
  // The rest of this body never comes, so a route that read it all would not answer.
  const endless = {
    ...JSON_TYPE,
    'content-length': 500e6,
    'x-dynamic-signature-256': signature(''),
  };
  if (answersEarly) expect([401, 413]).toContain(await postExactly(url, endless, 'x'.repeat(2e6)));
  const tooLong = event('ping', 'environment', { alias: 'x'.repeat(2 ** 20) });
  if (isBounded) expect([401, 413]).toContain(await deliver(url, tooLong));
  for (const alias of ['zoë 🙂', 'large'.repeat(100_000)]) {
    expect(await deliver(url, event('ping', 'environment', { alias }))).toBe(204);
  }
}
