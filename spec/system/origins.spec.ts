// What pages on other origins can do with Dynamic's cookie, in Chromium. Every host is loopback.
import { createServer as createHttpServer } from 'node:http';
import { createServer } from 'node:https';
import cors from 'cors';
import express from 'express';
import { Passport } from 'passport';
import { DynamicStrategy } from 'passport-dynamic';
import { expect, it } from 'vitest';
import { WebSocketServer } from 'ws';
import { serve } from '../helpers/http';
import { issuer } from '../helpers/issuer';
import { tls } from '../helpers/tls';
import { openPage, openSocket } from './chromium';
import { startNginx } from './nginx';

/** The app is careless, and allows every origin with CORS. Its /page is open to all. */
function createApp(options = {}) {
  const strategy = new DynamicStrategy({ ...issuer.options, ...options });
  return express()
    .use(cors({ origin: true, credentials: true }))
    .get('/page', (_req, res) => res.send('<body></body>'))
    .all('/me', new Passport().authenticate(strategy), (req, res) => res.send(req.user.id));
}

/** Signs a user in at app.example.test, with a cookie for the parent domain, as Dynamic does. */
function signIn(origin) {
  const value = issuer.accessToken({ sub: 'ann', aud: origin });
  const cookie = { value, domain: '.example.test', path: '/', sameSite: 'Lax' };
  return openPage({ rules: ['MAP *.test 127.0.0.1'], cookie });
}

async function start(options = {}) {
  const { port } = new URL(await serve(createServer(tls, createApp(options))));
  const at = (host) => `https://${host}:${port}`;
  const page = await signIn(at('app.example.test'));
  return {
    page,
    me: `${at('api.example.test')}/me`,
    open: (host) => page.goto(`${at(host)}/page`),
  };
}

async function follow(page, html, url) {
  await page.setContent(html);
  const [response] = await Promise.all([page.waitForResponse(url), page.getByText('Go').click()]);
  await page.waitForURL(url);
  return response.status();
}
const byLink = (page, url) => follow(page, `<a href="${url}">Go</a>`, url);
const byForm = (page, url) =>
  follow(page, `<form method="post" action="${url}"><button>Go</button></form>`, url);
const byScript = (page, url) =>
  page.evaluate((to) => fetch(to, { credentials: 'include' }).then((reply) => reply.text()), url);

it('a link from another site still works', async () => {
  const { page, me, open } = await start();
  await open('other.test');
  expect(await byLink(page, me)).toBe(200);
});

it.each([
  ['the strategy', {}],
  ['jwtFromRequest', { jwtFromRequest: ({ headers }) => headers.cookie?.split('=')[1] }],
])("when %s reads the cookie, only the app's own page can use it", async (_, options) => {
  const { page, me, open } = await start(options);
  const outcomes = [];
  for (const host of ['app.example.test', 'blog.example.test']) {
    await open(host);
    outcomes.push(await byScript(page, me), await byForm(page, me));
  }
  expect(outcomes).toEqual(['ann', 200, 'Forbidden', 403]);
});

it("nginx's auth_request, which always asks with a GET, keeps a sibling's form and socket out", async () => {
  const auth = await serve(createApp());
  const server = createHttpServer((_req, res) => res.end('in'));
  new WebSocketServer({ server }).on('connection', (socket) => socket.send('hello'));
  const settings = `
    auth_request /auth;
    proxy_http_version 1.1; proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection upgrade;
    location = /auth {
      proxy_pass ${auth}/me; proxy_pass_request_body off; proxy_set_header Content-Length "";
    }`;
  const proxy = new URL(await startNginx(await serve(server), settings));
  const guarded = `http://api.example.test:${proxy.port}/`;
  const at = (host) => `http://${host}:${new URL(auth).port}`;
  const page = await signIn(at('app.example.test'));

  const outcomes = [];
  for (const host of ['app.example.test', 'blog.example.test']) {
    await page.goto(`${at(host)}/page`);
    outcomes.push(await openSocket(page, guarded), await byForm(page, guarded));
  }
  expect(outcomes).toEqual(['accepted', 200, 'refused', 403]);
});
