import { once } from 'node:events';
import { get } from 'node:http';
import { text } from 'node:stream/consumers';
import compression from 'compression';
import express from 'express';
import { DynamicApiError, DynamicStrategy } from 'passport-dynamic';
import { beforeEach, expect, it, onTestFinished, vi } from 'vitest';
import { openEventStream } from '../../docs/examples/event-stream';
import { freezeWatchers } from '../helpers/connections';
import { asCookie, call, serve } from '../helpers/http';
import { issuer, member } from '../helpers/issuer';
import { after, nextTurn } from '../helpers/strategy';

const [MINUTE, MEBIBYTE] = [60_000, 2 ** 20];
const verify = vi.fn();
const strategy = new DynamicStrategy(issuer.options, (claims) => verify(claims));

beforeEach(() => {
  verify.mockReset().mockReturnValue({});
  vi.spyOn(console, 'error').mockImplementation(() => {});
  freezeWatchers();
});

/** Gives both ends of a stream, whose client reads nothing until it is told to. */
async function open() {
  const stream = {};
  const app = express().use(compression(), async (req, res) => {
    Object.assign(stream, { res }, await openEventStream(req, res, strategy));
  });
  const headers = { ...asCookie(member), 'accept-encoding': 'gzip' };
  const [response] = await once(get(await serve(app), { headers }), 'response');
  onTestFinished(() => void response.destroy());
  return { ...stream, response: response.on('error', () => {}) };
}

it('gets events until it is refused, then the code, and none after', async () => {
  const { send, response } = await open();
  send('a\nb');
  verify.mockReturnValue(false);
  await after(MINUTE);
  send('late');
  expect(await text(response)).toMatch(
    /^data: "a\\nb"\n\n:\n\nretry: \d+\nevent: refused\ndata: "user_refused"\n\n$/,
  );
  expect(response.headers).toMatchObject({
    'content-type': 'text/event-stream',
    'cache-control': 'private, no-store, no-transform',
  });
});

it('gets each event at once, behind compression()', async () => {
  const { send, response } = await open();
  for (const data of [1, 2]) {
    send(data);
    expect(String(await once(response, 'data'))).toBe(`data: ${data}\n\n`);
  }
});

it('is closed at a refusal, though its client has stopped reading', async () => {
  const { send, res } = await open();
  while (res.writableLength === 0) await nextTurn(send('x'.repeat(10_000)));
  expect(res.destroyed).toBe(false);
  verify.mockReturnValue(false);
  await after(MINUTE);
  expect([res.destroyed, vi.getTimerCount()]).toEqual([true, 0]);
});

it('gets a comment line at least every 25 s, so that no proxy takes it for idle', async () => {
  const { response } = await open();
  let received = '';
  response.on('data', (data) => (received += data));
  for (let i = 0; i < 3; i++) {
    received = '';
    await after(25_000);
    await vi.waitFor(() => expect(received).toMatch(/^(:\n\n)+$/));
  }
});

it.each([12, 100])('gets %i events of 100 kB that are sent in one tick', async (count) => {
  const { send, res, response } = await open();
  for (let i = 0; i < count; i++) send('x'.repeat(100_000));
  res.end();
  expect((await text(response)).match(/^data/gm)).toHaveLength(count);
});

it('is dropped once its client has stayed over 1 MiB behind', async () => {
  const { send, res } = await open();
  while (res.writableLength <= MEBIBYTE) await nextTurn(send('x'.repeat(100_000)));
  expect(res.destroyed).toBe(false);
  await after(25_000);
  await vi.waitFor(() => expect([res.destroyed, vi.getTimerCount()]).toEqual([true, 0]));
});

it('is dropped at once if its client is 16 MiB behind', async () => {
  const { send, res } = await open();
  let backlog = 0;
  for (let i = 0; i < 500; i++) {
    await nextTurn(send('x'.repeat(100_000)));
    backlog = Math.max(backlog, res.writableLength);
  }
  expect([Math.round(backlog / MEBIBYTE), res.destroyed, vi.getTimerCount()]).toEqual([
    16,
    true,
    0,
  ]);
});

it('in an outage, has an EventSource try again, and gives any other client a 503', async () => {
  const opened = vi.fn();
  const url = await serve(async (req, res) => opened(await openEventStream(req, res, strategy)));
  const asEventSource = { ...asCookie(member), accept: 'text/event-stream' };
  verify.mockRejectedValue(new DynamicApiError('down'));
  expect([await call(url, asEventSource), await call(url, asCookie(member))]).toMatchObject([
    {
      status: 200,
      body: expect.stringMatching(/^retry: \d+\nevent: refused\ndata: "user_unavailable"\n\n$/),
    },
    { status: 503, body: { code: 'user_unavailable' } },
  ]);
  verify.mockResolvedValue(false);
  expect((await call(url, asEventSource)).status).toBe(401);
  expect(opened.mock.calls.flat()).toEqual(Array(3).fill(undefined));
});

it('does not open for a client that left during the check, and leaves no timer', async () => {
  const opened = vi.fn();
  const url = await serve(async (req, res) => {
    verify.mockImplementation(() => request.destroy() && once(res, 'close'));
    opened(await openEventStream(req, res, strategy));
  });
  const request = get(url, { headers: asCookie(member) }).on('error', () => {});
  await vi.waitFor(() => expect(opened).toHaveBeenCalledWith(undefined), 10_000);
  expect(vi.getTimerCount()).toBe(0);
});
