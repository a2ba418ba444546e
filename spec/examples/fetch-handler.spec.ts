// Handlers that make their own Response, whose headers a framework cannot set beforehand.
import { DynamicStrategy } from 'passport-dynamic';
import { describe, expect, it } from 'vitest';
import { withUser } from '../../docs/examples/fetch-handler';
import { createApp } from '../../docs/examples/hono';
import { asCookie } from '../helpers/http';
import { issuer, member } from '../helpers/issuer';

describe.each([
  ['fetch-handler', withUser],
  ['hono', (strategy, handler) => createApp(strategy, handler).fetch],
])('%s', (_, guard) => {
  const ask = (handler) =>
    guard(
      new DynamicStrategy(issuer.options),
      handler,
    )(new Request('http://127.0.0.1/me', { headers: asCookie(member) }));

  it('marks a redirect private, though its headers are frozen', async () => {
    const { status, headers } = await ask(() => Response.redirect('http://127.0.0.1/a', 303));
    expect([status, headers.get('location'), headers.get('cache-control')]).toEqual([
      303,
      'http://127.0.0.1/a',
      'private, no-store',
    ]);
  });

  it("keeps the handler's own directives", async () => {
    const reply = await ask(
      () => new Response('a', { headers: { 'cache-control': 'no-transform' } }),
    );
    expect([await reply.text(), reply.headers.get('cache-control')]).toEqual([
      'a',
      'no-transform, private, no-store',
    ]);
  });
});
