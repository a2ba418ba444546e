import { execFileSync } from 'node:child_process';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { serve } from '../support/http';
import { DEMO_READY, startDemo } from '../support/process';

let browser;

beforeAll(async () => {
  browser = await chromium.launch({
    executablePath:
      process.env.CHROMIUM ?? execFileSync('which', ['chromium'], { encoding: 'utf8' }).trim(),
    args: ['--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
});
afterAll(() => browser?.close());

async function openDemo() {
  const [, url] = await startDemo().printed(DEMO_READY);
  const context = await browser.newContext({ viewport: { width: 900, height: 900 } });
  onTestFinished(() => context.close());
  const page = await context.newPage();
  await page.goto(url);

  const choose = (name) => page.getByLabel(name, { exact: true }).check();
  async function press(name) {
    await page.locator('#status').evaluate((status) => (status.textContent = ''));
    await page.getByRole('button', { name }).click();
    return page.locator('#status:not(:empty)').textContent();
  }
  return { url, context, page, choose, press };
}

const openSocket = (page, url) =>
  page.evaluate(
    (address) =>
      new Promise((resolve) => {
        const socket = new WebSocket(address);
        socket.onmessage = () => resolve('accepted');
        socket.onerror = () => resolve('refused');
      }),
    url.replace('http', 'ws'),
  );

it('the page shows each kind of user, by cookie and by bearer', async () => {
  const { page, choose, press } = await openDemo();
  for (const carrier of ['By bearer header', 'By cookie']) {
    await choose(carrier);
    for (const [user, button, status] of [
      ['Member', 'GET /api/me', '200 signed in'],
      ['Member', 'POST /api/me', '200 signed in'],
      ['Member', 'GET /api/admin', '403 insufficient_scope'],
      ['Admin', 'GET /api/admin', '200 signed in'],
      ['Expired', 'GET /api/me', '401 token_expired'],
      ['Signed out', 'GET /api/me', '401 missing_token'],
      ['MFA pending', 'GET /api/me', '401 authentication_incomplete'],
    ]) {
      await choose(user);
      expect(await press(button)).toBe(status);
    }
  }
  expect(await page.locator('#detail').textContent()).toContain('multi-factor authentication');
  await page.screenshot({ path: 'reports/demo-refused.png' });

  await choose('Member, with ID token');
  await press('GET /api/me');
  expect(JSON.parse(await page.locator('#detail').textContent()).wallets).toHaveLength(1);
  await page.screenshot({ path: 'reports/demo-accepted.png' });
});

it('another origin cannot use the cookie, by form or by WebSocket', async () => {
  const { url, context, page, choose, press } = await openDemo();
  await choose('Member');
  expect(await press('POST /api/me')).toBe('200 signed in');
  expect(await openSocket(page, url)).toBe('accepted');

  // Another port is another origin on the same site, so the SameSite=Lax cookie goes along.
  const form = `<form method="post" action="${url}/api/me"><button>Send</button></form>`;
  const elsewhere = await context.newPage();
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
