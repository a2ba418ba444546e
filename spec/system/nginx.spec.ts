// The manual's routes behind nginx. nextjs.spec.ts does the same for Next.js.
import { beforeEach, it } from 'vitest';
import { HOSTS, resetHosts } from '../examples/webhook-hosts';
import { serve } from '../helpers/http';
import { expectLongBodiesToHarmNobody } from './nginx';

beforeEach(resetHosts);

it.each(['Express 5 with jsonErrors', 'Koa', 'Fastify', 'Hono'])(
  "on %s, a stranger's long body holds up no other request",
  async (host) => expectLongBodiesToHarmNobody(await serve(await HOSTS[host](true))),
);
