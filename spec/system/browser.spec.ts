import { resolve } from 'node:path';
import express from 'express';
import { Passport } from 'passport';
import { expect, it } from 'vitest';
import { runCode } from '../examples/run-code';
import { readmeApp } from '../helpers/docs';
import { serve } from '../helpers/http';
import { answerForDynamic, issuer, member } from '../helpers/issuer';
import { DEMO_READY, startDemo } from '../helpers/process';
import { openPage, openSocket } from './chromium';

async function openDemo() {
  const [, url] = await startDemo().printed(DEMO_READY);
  const page = await openPage({ viewport: { width: 375, height: 667 } });
  await page.goto(url);

  const choose = (name) => page.getByLabel(name, { exact: true }).check();
  async function press(name) {
    await page.getByRole('button', { name, exact: true }).click();
    return page.locator('[aria-busy=false] #status').textContent();
  }
  return { url, page, choose, press };
}

it('the page shows each kind of user, by cookie and by bearer', async () => {
  const { page, choose, press } = await openDemo();
  for (const carrier of ['By bearer', 'By cookie']) {
    await choose(carrier);
    for (const [user, button, status] of [
      ['Member', 'GET /api/me', '200 signed in'],
      ['Member', 'POST /api/me', '200 signed in'],
      ['Member', 'GET /api/admin', '403 insufficient_scope'],
      ['Admin', 'GET /api/admin', '200 signed in'],
      ['Expired', 'GET /api/me', '401 token_expired'],
      ['Nobody', 'GET /api/me', '401 missing_token'],
      ['MFA pending', 'GET /api/me', '401 authentication_incomplete'],
    ]) {
      await press(user);
      expect(await press(button)).toBe(status);
    }
  }
  expect(await page.locator('#reason').textContent()).toContain('multi-factor authentication');
  await page.screenshot({ path: 'reports/demo-refused.png' });
});

it('a linked wallet shows at once, a sign-out ends the token, and it all fits a phone', async () => {
  const { page, press } = await openDemo();
  await press('Admin');
  expect(await page.locator('#who').textContent()).toBe('admin@example.com, wallets: 1');
  expect(await press('Link a wallet')).toBe('200 signed in');
  expect(await page.locator('#wallets li').count()).toBe(2);
  expect(await page.locator('#raw').isVisible()).toBe(false);
  expect(JSON.parse(await page.locator('#raw').textContent()).tokenType).toBe('access');
  expect(
    await page.locator('html').evaluate((html) => [html.scrollWidth, html.scrollHeight]),
  ).toEqual([375, 667]);
  await page.screenshot({ path: 'reports/demo-wallets.png' });

  expect(await press('Sign out everywhere')).toBe('401 user_refused');
  expect(await page.locator('#reason').textContent()).toContain('session has been revoked');
  await page.screenshot({ path: 'reports/demo-signed-out.png' });
  expect(await press('Admin')).toBe('200 signed in');
});

it('another origin cannot use the cookie, by form or by WebSocket', async () => {
  const { url, page, press } = await openDemo();
  await press('Member');
  expect(await press('POST /api/me')).toBe('200 signed in');
  expect(await openSocket(page, url)).toBe('accepted');

  // Another port is another origin on the same site, so the SameSite=Lax cookie goes along.
  const form = `<form method="post" action="${url}/api/me"><button>Send</button></form>`;
  const elsewhere = await page.context().newPage();
  await elsewhere.goto(
    await serve((_, res) => res.setHeader('Content-Type', 'text/html').end(form)),
  );

  // Without the cookie the handshake would get a 401. Only the origin check gives a 403 here.
  const complaint = elsewhere.waitForEvent('console', (line) => line.text().includes('WebSocket'));
  expect(await openSocket(elsewhere, url)).toBe('refused');
  expect((await complaint).text()).toContain('403');

  const [response] = await Promise.all([
    elsewhere.waitForResponse(`${url}/api/me`),
    elsewhere.click('button'),
  ]);
  expect(await response.request().headerValue('cookie')).toContain('DYNAMIC_JWT_TOKEN=');
  expect([response.status(), (await response.json()).code]).toEqual([403, 'untrusted_origin']);
});

it("after a sign-out, the browser shows nothing that the README's app gave the user", async () => {
  answerForDynamic();
  const passport = new Passport();
  const { app } = await runCode(
    readmeApp().replace(/^app\.listen.*/m, ''),
    { process: { env: { DYNAMIC_ENVIRONMENT_ID: issuer.environmentId } } },
    { express, passport },
  );
  // A browser keeps a file the longer, the older it says that it is.
  const headers = { 'Content-Type': 'text/plain', 'Last-Modified': new Date(0).toUTCString() };
  app.get('/file', passport.authenticate('dynamic'), (_, res) =>
    res.sendFile(resolve('LICENSE'), { headers }),
  );
  const url = await serve(app);

  const page = await openPage({ cookie: { value: member, url } });
  const statusOf = async (navigation) => (await navigation).status();
  for (const path of ['/me', '/file']) expect(await statusOf(page.goto(url + path))).toBe(200);
  await page.context().clearCookies();
  expect(await statusOf(page.goBack())).toBe(401);
  expect(await statusOf(page.goto(`${url}/file`))).toBe(401);
});
