import { inspect } from 'node:util';
import { runInNewContext } from 'node:vm';
import { DynamicAuthError, verifyWebhook } from 'passport-dynamic';
import { createTestIssuer } from 'passport-dynamic/testing';
import { describe, expect, it } from 'vitest';
import { issuer } from '../helpers/issuer';
import { errorOf } from '../helpers/strategy';
import { ENV } from '../helpers/tokens';
import { event, signature, WEBHOOK_SECRET as secret } from '../helpers/webhook';

const NAME = 'x-dynamic-signature-256';
const body = event('user.updated', ENV, { id: 'a', alias: 'zoë 🙂' });
const signed = (text, key = secret) => ({ body: text, headers: { [NAME]: signature(text, key) } });
const verify = (changes) => verifyWebhook({ ...signed(body), secret, ...changes });
const failure = (changes) => errorOf((async () => verify(changes))());
const sentWith = (headers) => ({ ...signed(body).headers, ...headers });
const bytes = new TextEncoder().encode(body);

it.each([
  ['text', {}],
  ['a Buffer', { body: Buffer.from(body) }],
  ['a view of part of a buffer', { body: Uint8Array.of(0, ...bytes, 0).subarray(1, -1) }],
  ['an ArrayBuffer', { body: bytes.buffer }],
  ['bytes from a sandbox, as under Jest', { body: runInNewContext(`new Uint8Array([${bytes}])`) }],
  ['Fetch headers', { headers: new Headers(signed(body).headers) }],
  ['a header with capitals', { headers: { 'X-Dynamic-Signature-256': signature(body) } }],
  ['a secret as a .env file leaves it', { secret: `"${secret}"\r` }],
  ['a secret whose spaces are its own', { ...signed(body, ' a b '), secret: ' a b ' }],
])('gives the event as it was sent, from %s', (_, changes) => {
  expect(verify(changes)).toEqual(JSON.parse(body));
});

it('gives an event without data an empty one', () => {
  expect(verify(signed(event('ping', ENV, null))).data).toEqual({});
});

it.each([
  ['no signature', { headers: {} }],
  ['none among Fetch headers', { headers: new Headers() }],
  ...Object.entries({
    'an empty one': '',
    'the prefix alone': 'sha256=',
    'no prefix': signature(body).slice(7),
    'one that is cut': signature(body).slice(0, -2),
    'one that goes on': `${signature(body)}00`,
    'as many characters, but more bytes': 'é'.repeat(71),
    'two of them': [signature(body), signature(body)],
  }).map(([name, value]) => [name, { headers: { [NAME]: value } }]),
  ["another secret's", signed(body, 'other')],
  ["an empty secret's", signed(body, '')],
  ['a body that was parsed and written again', { body: JSON.stringify(JSON.parse(body)) }],
  ['a parsed body with no signature', { body: JSON.parse(body), headers: {} }],
  ['an unread body with no signature', { body: undefined, headers: { 'content-length': '2' } }],
])('refuses %s, and shows no secret or digest', async (_, changes) => {
  const error = await failure(changes);
  expect(error).toBeInstanceOf(DynamicAuthError);
  expect(error).toMatchObject({
    code: 'invalid_signature',
    status: 401,
    message: `The webhook's ${NAME} is missing or wrong. Check the secret, and that the body is as it was sent.`,
  });
  // The stack's lines hold paths, and a folder may be named by a digest.
  const shown = inspect(error).replace(/^ +at .*/gm, '');
  expect(shown).not.toMatch(new RegExp(`${secret}|[\\da-f]{32}`));
});

it.each([
  ['an empty body', { body: '' }],
  ['no body, as Express 5 leaves it', { body: undefined }],
  ['no body, as Express 4 leaves it', { body: {} }],
  ['no body, as Lambda leaves it', { body: null, headers: sentWith({ 'Content-Length': '0' }) }],
  [
    'a body that the host has read already',
    { body: Buffer.alloc(0), headers: sentWith({ 'content-length': '324' }) },
  ],
])('refuses %s, and does not blame the secret', async (_, changes) => {
  expect(await failure(changes)).toMatchObject({
    code: 'invalid_signature',
    status: 401,
    message:
      "The webhook's body is empty. If your host has read it already, see docs/webhooks.md#the-raw-body.",
  });
});

it.each(['', '{', 'null', '[]', '{"eventName":5}'])(
  'refuses %j, though it is signed',
  async (text) => {
    expect(await failure(signed(text))).toMatchObject({
      code: 'malformed_token',
      message: "The webhook's body is signed, but is no event.",
    });
  },
);

const SECRET = "secret must be the webhook's secret from Dynamic's dashboard,";

it.each([
  ...[undefined, '', ' \n', '""', 'undefined'].map((unset) => [
    { ...signed(body, unset ?? ''), secret: unset },
    `${SECRET} but it is unset. If it is in a .env file`,
  ]),
  ...[null, Buffer.alloc(0)].map((odd) => [{ secret: odd }, `${SECRET} as text.`]),
  ...[
    { body: JSON.parse(body) },
    { body: Promise.resolve(body) },
    { body: undefined, headers: sentWith({ 'content-length': `${bytes.length}` }) },
    { body: {}, headers: new Headers(sentWith({ 'transfer-encoding': 'chunked' })) },
  ].map((parsedOrUnread) => [
    parsedOrUnread,
    'body must be the raw text or bytes, since parsing changes what was signed. For how to get them on your host, see docs/webhooks.md#the-raw-body.',
  ]),
  [{ headers: signature(body) }, "headers must be the request's headers."],
  [{ environmentId: ENV }, '"environmentId" is not an option. Use one of: body, headers, secret.'],
])('throws a TypeError for what it cannot check (%#)', async (changes, message) => {
  const error = await failure(changes);
  expect(error).toBeInstanceOf(TypeError);
  expect(error.message).toContain(`passport-dynamic: ${message}`);
});

describe("the test issuer's webhook", () => {
  const { webhook, webhookSecret, environmentId } = issuer;

  it('is signed as Dynamic signs', () => {
    const sent = webhook('user.deleted', { id: 'a' });
    expect(sent.headers).toEqual({
      'content-type': 'application/json',
      [NAME]: signature(sent.body, webhookSecret),
    });
    expect(verifyWebhook({ ...sent, secret: webhookSecret })).toEqual({
      eventId: expect.any(String),
      messageId: expect.any(String),
      eventName: 'user.deleted',
      environmentId,
      timestamp: expect.stringMatching(/^\d{4}-.*Z$/),
      data: { id: 'a' },
    });
  });

  it('has a new messageId each time, and a secret of its own', () => {
    const [a, b] = [webhook('ping'), webhook('ping')].map((sent) => JSON.parse(sent.body));
    expect([a.data, a.messageId === b.messageId]).toEqual([{}, false]);
    expect(createTestIssuer().webhookSecret).not.toBe(webhookSecret);
  });

  it.each([
    [['', {}], 'eventName must be text'],
    [[{ id: 'a' }], 'eventName must be text'],
    [['ping', 'a'], 'data must be an object'],
  ])('refuses %j', (args, message) => {
    expect(() => webhook(...args)).toThrow(message);
  });
});
