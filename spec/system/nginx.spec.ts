// The manual's routes behind nginx. nextjs.spec.ts does the same for Next.js.
import { once } from 'node:events';
import { get } from 'node:http';
import express from 'express';
import { Passport } from 'passport';
import { DynamicStrategy } from 'passport-dynamic';
import { beforeEach, expect, it } from 'vitest';
import { openEventStream } from '../../docs/examples/event-stream';
import { runCode } from '../examples/run-code';
import { HOSTS, resetHosts } from '../examples/webhook-hosts';
import { readmeFirstLines } from '../helpers/docs';
import { asCookie, call, serve } from '../helpers/http';
import { admin, answerForDynamic, issuer, member } from '../helpers/issuer';
import { expectLongBodiesToHarmNobody, startCachingNginx, startNginx } from './nginx';

beforeEach(resetHosts);

it.each(['Express 5 with jsonErrors', 'Koa', 'Fastify', 'Hono'])(
  "on %s, a stranger's long body holds up no other request",
  async (host) => expectLongBodiesToHarmNobody(await serve(await HOSTS[host](true))),
);

it("behind a caching nginx, the README's first lines give each visitor their own reply", async () => {
  answerForDynamic();
  let count = 0;
  const app = express().get('/count', (_req, res) => res.json({ id: ++count }));
  await runCode(readmeFirstLines(issuer.environmentId), { app }, { passport: new Passport() });
  const url = await startCachingNginx(await serve(app));
  const ask = async (path, token = '') => {
    const { status, body } = await call(url + path, asCookie(token));
    return body.id ?? status;
  };
  const visitors = [await ask('/me', member), await ask('/me', admin), await ask('/me')];
  expect(visitors).toEqual(['member', 'admin', 401]);
  // An unguarded route shows that this nginx does cache.
  expect([await ask('/count'), await ask('/count')]).toEqual([1, 1]);
});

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
