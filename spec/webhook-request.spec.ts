import { once } from 'node:events';
import { connect } from 'node:net';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { DynamicAuthError, verifyWebhookRequest } from 'passport-dynamic';
import { describe, expect, it, vi } from 'vitest';
import { serve } from './helpers/http';
import { errorOf, nextTurn } from './helpers/strategy';
import { event, signature, WEBHOOK_SECRET as secret } from './helpers/webhook';
import { postExactly } from './helpers/webhook-route';

const PING = event('ping', 'environment', { alias: 'zoë 🙂' });
const MEBIBYTE = 2 ** 20;
const signed = (body) => ({ 'x-dynamic-signature-256': signature(body), 'content-length': '1' });
const verify = (request) => verifyWebhookRequest(request, { secret });
const refusal = (text) => ({
  code: 'invalid_signature',
  status: 401,
  message: expect.stringContaining(text),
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

  /** A body with no end, which counts what is taken of it. */
  function endless(headers) {
    const read = vi.fn(() => stream.push(Buffer.alloc(65_536)));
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

  it('leaves the rest of a long body unread, and its stream alive', async () => {
    const { stream, read, request } = endless(signed(''));
    const error = await errorOf(verify(request));
    await nextTurn();
    expect([error instanceof DynamicAuthError, stream.destroyed]).toEqual([true, false]);
    expect(read.mock.calls.length).toBeLessThan(24);
  });

  it('reads nothing with no signature, or with no secret', async () => {
    const [stranger, unset] = [endless({ 'content-length': '9' }), endless(signed(''))];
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

describe.each([
  ["Node's request", (req) => req],
  ['Readable.toWeb', (req) => asFetch(Readable.toWeb(req), req.headers)],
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

  it('one who hangs up is refused', async () => {
    const { url, errors } = await start();
    const lines = Object.entries({ host: 'a', ...headers }).map((pair) => pair.join(': '));
    const socket = connect(Number(new URL(url).port), '127.0.0.1').resume();
    await once(socket.end(['POST / HTTP/1.1', ...lines, '', 'x'].join('\r\n')), 'close');
    await vi.waitFor(() => expect(errors).toMatchObject([refusal('cut off')]));
  });
});
