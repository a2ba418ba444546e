import { once } from 'node:events';
import { connect as connectHttp2, createServer as createHttp2Server } from 'node:http2';
import { connect } from 'node:net';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { DynamicAuthError, verifyWebhookRequest } from 'passport-dynamic';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { serve } from '../helpers/http';
import { errorOf, nextTurn } from '../helpers/strategy';
import { event, signature, WEBHOOK_SECRET as secret } from '../helpers/webhook';
import { postExactly, postOnOneConnection } from '../helpers/webhook-route';

const PING = event('ping', 'environment', { alias: 'zoë 🙂' });
const MEBIBYTE = 2 ** 20;
const signed = (body) => ({ 'x-dynamic-signature-256': signature(body), 'content-length': '1' });
const verify = (request) => verifyWebhookRequest(request, { secret });
const refusal = (words) => ({
  code: 'invalid_signature',
  status: 401,
  message: expect.stringContaining(words),
});

const asFetch = (body, headers) =>
  new Request('http://127.0.0.1/', { method: 'POST', body, headers, duplex: 'half' });

describe.each([
  ["Node's request", (stream, headers) => Object.assign(stream, { headers }), buffer],
  [
    'a Fetch Request',
    (stream, headers) => asFetch(ReadableStream.from(stream), headers),
    (request) => request.text(),
  ],
])('%s', (_, requestOf, useUp) => {
  const of = (chunks, headers) => requestOf(Readable.from(chunks, { objectMode: false }), headers);

  /** A body whose first 2 MiB have come. The spec pushes the rest, and `read` counts what is taken. */
  function unfinished(headers) {
    const read = vi.fn(() => read.mock.calls.length <= 32 && stream.push(Buffer.alloc(65_536)));
    const stream = new Readable({ read });
    return { stream, read, request: requestOf(stream, headers) };
  }

  it('gives the event, though each byte comes alone', async () => {
    const bytes = [...Buffer.from(PING)].map((byte) => Buffer.of(byte));
    expect(await verify(of(bytes, signed(PING)))).toEqual(JSON.parse(PING));
  });

  it('takes 1 MiB, and not a byte more', async () => {
    const [fits, over] = [0, 1].map((more) => '{"eventName":"ping"}'.padEnd(MEBIBYTE + more));
    expect((await verify(of([fits], signed(fits)))).eventName).toBe('ping');
    expect(await errorOf(verify(of([over], signed(over))))).toMatchObject(refusal('too long'));
  });

  it('refuses a long body before it has all come, and then discards the rest', async () => {
    const { stream, request } = unfinished(signed(''));
    const error = await errorOf(verify(request));
    await nextTurn();
    expect([error instanceof DynamicAuthError, stream.destroyed]).toEqual([true, false]);
    stream.push(Buffer.alloc(MEBIBYTE));
    stream.push(null);
    await vi.waitFor(() => expect(stream.readableEnded).toBe(true));
  });

  it('refuses a declared length of 1 GB before any of it has come, and discards what does', async () => {
    const stream = new Readable({ read() {} });
    const settled = vi.fn();
    verify(requestOf(stream, { ...signed(''), 'content-length': `${1e9}` })).catch(settled);
    await nextTurn();
    expect([settled.mock.calls, stream.destroyed]).toMatchObject([[[refusal('too long')]], false]);
    stream.push(Buffer.alloc(MEBIBYTE));
    stream.push(null);
    await vi.waitFor(() => expect(stream.readableEnded).toBe(true));
  });

  it('outlives a long body that breaks off while it is being discarded', async () => {
    const { stream, request } = unfinished(signed(''));
    expect(await errorOf(verify(request))).toMatchObject(refusal('too long'));
    // An error that nothing handles would fail the run.
    await new Promise((resolve) => stream.on('close', resolve).destroy(new Error('aborted')));
    await nextTurn();
  });

  it('reads nothing with no signature, or with no secret', async () => {
    const [stranger, unset] = [unfinished({ 'content-length': '9' }), unfinished(signed(''))];
    expect(await errorOf(verify(stranger.request))).toMatchObject(refusal('missing or wrong'));
    await expect(verifyWebhookRequest(unset.request, { secret: undefined })).rejects.toThrow(
      /secret .* unset/,
    );
    for (const { read } of [stranger, unset]) expect(read).not.toHaveBeenCalled();
  });

  it.each([
    ['missing or wrong', () => [PING.replace('ping', 'pong')]],
    ['is empty', () => []],
    [
      'cut off',
      function* () {
        yield PING.slice(0, 9);
        throw new Error('aborted');
      },
    ],
  ])('refuses a body, and says "%s"', async (text, chunks) => {
    expect(await errorOf(verify(of(chunks(), signed(PING))))).toMatchObject(refusal(text));
  });

  it('names the cure for a body that has been used up', async () => {
    const request = of([PING], signed(PING));
    await useUp(request);
    const { name, message } = await errorOf(verify(request));
    expect([name, message]).toEqual(['TypeError', expect.stringContaining('#the-raw-body')]);
  });
});

it.each([
  ['rawBody beside a parsed body', { rawBody: Buffer.from(PING), body: JSON.parse(PING) }],
  ['rawBody beside other text', { rawBody: PING, body: 'parsed' }],
  ['text', { body: PING }],
  ['bytes', { body: Buffer.from(PING) }],
  ['an ArrayBuffer', { body: new TextEncoder().encode(PING).buffer }],
])('takes what a parser kept: %s', async (_, kept) => {
  expect((await verify({ ...kept, headers: signed(PING) })).eventName).toBe('ping');
});

it('reads a stream that a parser passed over, and left {} for', async () => {
  const request = Object.assign(Readable.from([PING]), { body: {}, headers: signed(PING) });
  expect((await verify(request)).eventName).toBe('ping');
});

it('refuses a signed Request with no body', async () => {
  const request = asFetch(null, { 'x-dynamic-signature-256': signature(PING) });
  expect(await errorOf(verify(request))).toMatchObject(refusal('is empty'));
});

it.each([
  ['no request', [undefined, { secret }], 'takes a Fetch Request'],
  ["Hono's wrapper", [{ raw: asFetch(PING, signed(PING)) }, { secret }], 'takes a Fetch Request'],
  ['no options', [asFetch(PING, signed(PING))], '{ secret }'],
  ['a bare secret', [asFetch(PING, signed(PING)), 'hunter2'], '{ secret }'],
  ['an empty secret', [asFetch(PING, signed(PING)), { secret: ' ' }], 'it is unset'],
  ['an unknown option', [asFetch(PING, signed(PING)), { secret, limit: 1 }], 'is not an option'],
])('rejects %s with a TypeError that shows no secret', async (_, args, text) => {
  const { name, message } = await errorOf(verifyWebhookRequest(...args));
  expect([name, message]).toEqual(['TypeError', expect.stringContaining(text)]);
  expect(message).not.toContain('hunter2');
});

const withoutPseudoHeaders = (headers) =>
  Object.entries(headers).filter(([name]) => name[0] !== ':');

describe.each([
  ["Node's request", (req) => req],
  ['Readable.toWeb', (req) => asFetch(Readable.toWeb(req), withoutPseudoHeaders(req.headers))],
])('on a real socket, through %s,', (_, wrap) => {
  const headers = { ...signed(''), 'content-length': 500e6 };
  async function start() {
    const errors = [];
    const url = await serve(async (req, res) => {
      errors.push(await errorOf(verify(wrap(req))));
      res.writeHead(401).end();
    });
    return { url, errors };
  }

  it('a sender who is still sending gets the reply', async () => {
    const { url, errors } = await start();
    expect(await postExactly(url, headers, 'x'.repeat(8 * MEBIBYTE))).toBe(401);
    expect(errors).toMatchObject([refusal('too long')]);
  });

  it("a long body holds up no later request on its connection, which may be a proxy's", async () => {
    const { url, errors } = await start();
    expect(await postOnOneConnection(url, ['x'.repeat(3 * MEBIBYTE), 'next'])).toEqual([401, 401]);
    expect(errors).toMatchObject([refusal('too long'), refusal('missing or wrong')]);
  });

  it('100 long bodies leave an HTTP/2 session open to the next request', async () => {
    const server = createHttp2Server(async (req, res) => {
      const { status = 204 } = await verify(wrap(req)).catch((error) => error);
      res.writeHead(status).end();
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const session = connectHttp2(`http://127.0.0.1:${server.address().port}`);
    onTestFinished(() => void (session.destroy(), server.close()));
    async function post(body) {
      const sent = { ':method': 'POST', 'x-dynamic-signature-256': signature(PING) };
      const stream = session.request(sent).end(body).resume();
      const [reply] = await once(stream, 'response');
      await vi.waitFor(() => expect(stream.closed).toBe(true), { timeout: 10_000, interval: 1 });
      return reply[':status'];
    }
    for (let i = 0; i < 100; i++) expect(await post(Buffer.alloc(1_300_000))).toBe(401);
    expect(await post(PING)).toBe(204);
  });

  it('one who hangs up is refused', async () => {
    const { url, errors } = await start();
    const lines = Object.entries({ host: 'a', ...headers, 'content-length': 9 }).map((pair) =>
      pair.join(': '),
    );
    const socket = connect(Number(new URL(url).port), '127.0.0.1').resume();
    await once(socket.end(['POST / HTTP/1.1', ...lines, '', 'x'].join('\r\n')), 'close');
    await vi.waitFor(() => expect(errors).toMatchObject([refusal('cut off')]));
  });
});
