import { chromium } from 'playwright-core';
import { onTestFinished } from 'vitest';
import { run } from './projects';

/**
 * A page in a new browser, until the test ends. It can reach loopback and nothing else, and `rules`
 * may send made-up hosts there. `cookie` gives the value and the scope of Dynamic's cookie.
 */
export async function openPage({ rules = [], cookie = undefined, ...settings } = {}) {
  const browser = await chromium.launch({
    executablePath: process.env.CHROMIUM ?? run('.', 'which', 'chromium').trim(),
    args: [
      '--disable-quic',
      '--no-proxy-server',
      `--host-resolver-rules=${[...rules, 'MAP * ~NOTFOUND', 'EXCLUDE 127.0.0.1'].join(', ')}`,
    ],
  });
  onTestFinished(() => browser.close());
  const context = await browser.newContext({ ignoreHTTPSErrors: true, ...settings });
  if (cookie) await context.addCookies([{ name: 'DYNAMIC_JWT_TOKEN', ...cookie }]);
  return context.newPage();
}

/** Has the page open a WebSocket. Gives `'accepted'` at its first message, or else `'refused'`. */
export const openSocket = (page, url) =>
  page.evaluate(
    (address) =>
      new Promise((resolve) => {
        const socket = new WebSocket(address);
        socket.onmessage = () => resolve('accepted');
        socket.onerror = () => resolve('refused');
      }),
    url.replace('http', 'ws'),
  );
