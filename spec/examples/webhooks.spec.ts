// The manual's webhook routes. The system specs run those whose hosts are not installed here.
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { serve } from '../helpers/http';
import { deliver, event, signature } from '../helpers/webhook';
import { expectWebhookRoute, postExactly, postOnOneConnection } from '../helpers/webhook-route';
import { blockWith, handleEvent, HOSTS, resetHosts, runRoute } from './webhook-hosts';

const PING = event('ping', 'environment', {});

beforeEach(resetHosts);

describe.each(Object.keys(HOSTS))('on %s', (host) => {
  const start = async (isSetUp = true) => serve(await HOSTS[host](isSetUp));

  it("the route takes Dynamic's webhooks, and answers no stranger with a 500", async () => {
    await expectWebhookRoute(await start(), { answersEarly: !host.includes('Express') });
  });

  // NestJS's own parser reads the body.
  if (!host.startsWith('NestJS')) {
    it('a body that is too long holds up no later request on its connection', async () => {
      const statuses = await postOnOneConnection(await start(), ['x'.repeat(3e6), 'next']);
      expect(statuses).toEqual([401, 401]);
    });
  }

  it('it answers only once the event has been acted on', async () => {
    handleEvent.mockRejectedValue(new Error('down'));
    expect(await deliver(await start(), PING)).toBe(500);
    expect(handleEvent).toHaveBeenCalledExactlyOnceWith(JSON.parse(PING));
  });

  it('a wrong secret is logged with its cure', async () => {
    expect(await deliver(await start(), PING, signature(PING, 'other'))).toBe(401);
    await vi.waitFor(() => expect(String(console.error.mock.calls)).toContain('Check the secret'));
    expect(handleEvent).not.toHaveBeenCalled();
  });

  // Its parsers refuse one.
  if (host !== 'NestJS on Fastify') {
    it('it takes a signed body with no Content-Type', async () => {
      const headers = { 'x-dynamic-signature-256': signature(PING), 'content-length': PING.length };
      expect(await postExactly(await start(), headers, PING)).toBe(204);
    });
  }

  if (!['a Fetch handler', 'Hono', 'Koa'].includes(host)) {
    it('without its set-up, a real webhook is an error that points to the manual', async () => {
      expect(await deliver(await start(false), PING)).toBe(500);
      await vi.waitFor(() =>
        expect(String(console.error.mock.calls)).toContain('docs/webhooks.md#the-raw-body'),
      );
    });
  }
});

it.each([
  ['text', { body: PING, isBase64Encoded: false }, 204],
  ['base64', { body: btoa(PING), isBase64Encoded: true }, 204],
  ['no body (version 1)', { body: null, isBase64Encoded: false }, 401],
  ['no body (version 2)', { isBase64Encoded: false }, 401],
])('a Lambda event with %s', async (_, sent, outcome) => {
  const headers = { 'X-Dynamic-Signature-256': signature(PING) };
  const { handler } = await runRoute(blockWith('aws-lambda'));
  expect(await handler({ ...sent, headers })).toEqual({ statusCode: outcome });
  expect(handleEvent).toHaveBeenCalledTimes(outcome === 204 ? 1 : 0);
});
