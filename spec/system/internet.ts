// What a site meets outside: a browser, HTTPS under made-up hosts, and both environments at Dynamic.
import { request } from 'node:http';
import { createServer } from 'node:https';
import { createTestIssuer } from 'passport-dynamic/testing';
import { serve } from '../helpers/http';
import { listen } from '../helpers/process';
import { tls } from '../helpers/tls';
import { openPage } from './chromium';

const DYNAMIC = 'dynamic.test';
const CUSTOM = 'auth.example.test';

/** What a build gives to the SDK. */
export const SDK_VARIABLES = {
  sandbox: { NEXT_PUBLIC_ENVIRONMENT_ID: 'sandbox', NEXT_PUBLIC_HOST: DYNAMIC },
  live: { NEXT_PUBLIC_ENVIRONMENT_ID: 'live', NEXT_PUBLIC_HOST: CUSTOM },
};

/** Stands in for Dynamic's SDK, which writes the cookie itself only in a sandbox. */
export const SIGN_IN_PAGE = `'use client';
  import { useEffect, useRef } from 'react';

  async function signIn() {
    const url = 'https://' + process.env.NEXT_PUBLIC_HOST + '/' + process.env.NEXT_PUBLIC_ENVIRONMENT_ID;
    const { token } = await (await fetch(url, { method: 'POST', credentials: 'include' })).json();
    if (token) document.cookie = 'DYNAMIC_JWT_TOKEN=' + token + '; Path=/; SameSite=Lax';
    location.assign('/account');
  }

  export default function Page() {
    const button = useRef<HTMLButtonElement>(null);
    useEffect(() => button.current?.removeAttribute('hidden'), []);
    return <button hidden ref={button} onClick={signIn}>Sign in</button>;
  }`;

function forward(req, res, to) {
  const { method, headers } = req;
  const onward = request(new URL(req.url, to), { method, headers }, (reply) =>
    reply.pipe(res.writeHead(reply.statusCode, reply.headers)),
  );
  req.pipe(onward.on('error', () => res.destroy()));
}

/**
 * Every host under .test but Dynamic's two leads to `site`. `api` is where a server reaches Dynamic.
 * `claims` go into each new token.
 */
export async function startInternet() {
  const [sandbox, live] = ['sandbox', 'live'].map((id) => createTestIssuer({ environmentId: id }));
  const net = {
    sandbox,
    live,
    site: '',
    claims: {},
    isCookieOn: true,
    isApiDown: false,
    tokens: [],
  };

  function signIn({ url, headers: { host, origin } }, res) {
    const issuer = net[url.slice(1)];
    const iss = `${host === CUSTOM ? host : 'app.dynamicauth.com'}/${issuer.environmentId}`;
    const token = issuer.accessToken({
      sub: 'member',
      sid: 'session',
      iss,
      aud: origin,
      ...net.claims,
    });
    net.tokens.push(token);
    res.setHeader('Access-Control-Allow-Origin', origin);
    res.setHeader('Access-Control-Allow-Credentials', 'true');
    if (issuer === live && net.isCookieOn) {
      const attributes = 'Domain=example.test; Path=/; HttpOnly; Secure; SameSite=Lax';
      res.setHeader('Set-Cookie', `DYNAMIC_JWT_TOKEN=${token}; ${attributes}`);
    }
    res.end(JSON.stringify(issuer === sandbox ? { token } : {}));
  }

  const front = createServer(tls, (req, res) =>
    [DYNAMIC, CUSTOM].includes(req.headers.host) ? signIn(req, res) : forward(req, res, net.site),
  );
  const page = await openPage({ rules: [`MAP *.test ${new URL(await serve(front)).host}`] });

  const servers = { sandbox: await listen(sandbox), live: await listen(live) };
  const api = await serve((req, res) => {
    if (net.isApiDown) res.writeHead(500).end();
    else forward(req, res, servers[/live|sandbox/.exec(req.url)[0]].apiBaseUrl);
  });
  return Object.assign(net, { page, api });
}
