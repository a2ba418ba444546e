// The manual's routes behind nginx. nextjs.spec.ts does the same for Next.js.
import { once } from 'node:events';
import { get } from 'node:http';
import { DynamicStrategy } from 'passport-dynamic';
import { beforeEach, expect, it } from 'vitest';
import { openEventStream } from '../../docs/examples/event-stream';
import { HOSTS, resetHosts } from '../examples/webhook-hosts';
import { asCookie, serve } from '../helpers/http';
import { issuer, member } from '../helpers/issuer';
import { expectLongBodiesToHarmNobody, startNginx } from './nginx';

beforeEach(resetHosts);

it.each(['Express 5 with jsonErrors', 'Koa', 'Fastify', 'Hono'])(
  "on %s, a stranger's long body holds up no other request",
  async (host) => expectLongBodiesToHarmNobody(await serve(await HOSTS[host](true))),
);

it('behind a plain proxy_pass, each event of a stream arrives at once', async () => {
  const strategy = new DynamicStrategy(issuer.options);
  let stream;
  const app = await serve(async (req, res) => (stream = await openEventStream(req, res, strategy)));
  const [response] = await once(
    get(await startNginx(app), { headers: asCookie(member) }),
    'response',
  );
  for (const data of [1, 2]) {
    stream.send(data);
    expect(String(await once(response, 'data'))).toBe(`data: ${data}\n\n`);
  }
  response.destroy();
}, 30_000);
