// Follows docs/going-live.md in Chromium. It is part of nextjs.spec.ts, whose project it uses.
import { parseEnv } from 'node:util';
import { beforeAll, describe, expect, it } from 'vitest';
import { codeBlocks, read } from '../helpers/docs';
import { fetchesTo } from '../helpers/process';
import { deliver, event, WEBHOOK_SECRET } from '../helpers/webhook';
import { openPage } from './chromium';
import { startServer, startStandIn, variablesOf } from './helpers';
import { SDK_VARIABLES, startInternet } from './internet';
import { build, mockFonts, NEXT_START, PLACEHOLDERS, QUIET } from './nextjs-project';

const PAGE = read('docs/going-live.md');
const SAMPLE = parseEnv(codeBlocks('docs/going-live.md', 'sh')[0].replaceAll('.io', '.test'));
/** These specs run one process, and start no Redis. */
const LIVE = { ...SAMPLE, DYNAMIC_REDIS_URL: 'memory' };
const [SITE, OTHER_SITE] = [LIVE.DYNAMIC_AUDIENCE, 'https://other.example.test'];
const [IN, OUT, ERROR] = ['Save as member', 'Sign in', 'A server error occurred'];

/** What the page says that the log will hold, in its paragraph that opens with `lead`. */
function promised(step, lead) {
  const section = PAGE.split(/^## (?=\d)/m)[step];
  const paragraph = section.split('\n').find((line) => line.startsWith(`**${lead}`));
  return /says "(.*?)"/.exec(paragraph)[1];
}

/** The built project under the variables that `choose` gives, and a user's browser. */
async function openSite(folder, choose) {
  const net = await startInternet();
  const { page } = net;
  const [sandbox, live] = [variablesOf(net.sandbox), { ...LIVE, ...variablesOf(net.live) }];
  const env = { ...QUIET, ...fetchesTo(net.api), ...choose({ sandbox, live }) };
  const server = await startServer(folder, NEXT_START, env);
  net.site = server.url;

  /** Which of the three the user ends up with. */
  async function shown(kinds = [IN, OUT, ERROR]) {
    const pattern = new RegExp(kinds.join('|'));
    return pattern.exec(await page.getByText(pattern).filter({ visible: true }).textContent())[0];
  }
  const open = (origin = SITE) => page.goto(`${origin}/account`).then(() => shown());

  async function signIn(origin = SITE) {
    expect([await open(origin), page.url()]).toEqual([OUT, `${origin}/sign-in`]);
    const arrived = page.waitForEvent('framenavigated', (frame) =>
      frame.url().endsWith('/account'),
    );
    await Promise.all([arrived, page.getByText(OUT).click()]);
    return shown();
  }

  /** The server's log, less what Next.js prints as it starts. */
  async function log() {
    const output = await server.stop();
    for (const secret of [live.DYNAMIC_API_TOKEN, ...net.tokens.flatMap((t) => t.split('.'))]) {
      expect(output).not.toContain(secret);
    }
    return output.replace(/^(?:[▲✓ -].*)?\n/gm, '');
  }

  const tell = (name, data) => deliver(`${server.url}/api`, event(name, 'live', data));
  async function signOutElsewhere() {
    net.live.revokeSession('session');
    return tell('user.session.revoked', { id: 'session', userId: 'member' });
  }
  const save = () => page.getByText(IN).click();
  return { net, server, shown, open, signIn, save, log, tell, signOutElsewhere };
}

export function describeGoingLive(folderOf) {
  const siteWith = (choose) => openSite(folderOf(), choose);

  describe('in a sandbox', () => {
    it.each([undefined, ''])('a user signs in, with live variables of %j', async (unset) => {
      const { signIn, log } = await siteWith(({ sandbox }) => ({
        ...sandbox,
        DYNAMIC_CUSTOM_HOSTNAME: unset,
        DYNAMIC_AUDIENCE: unset,
      }));
      expect([await signIn(), await log()]).toEqual([IN, '']);
    });

    it("next dev runs under the manual's stand-in, and a wallet with no id is no warning", async () => {
      const wallet = "{ verifiedCredentials: [{ address: '0xa', chain: 'eip155' }] }";
      const env = { ...QUIET, ...mockFonts(folderOf()), NODE_ENV: undefined };
      const more = `issuer.setUser('user-1', ${wallet});`;
      const command = 'npm run dev -- -H 127.0.0.1';
      const { url, token } = await startStandIn(folderOf(), command, env, more);
      const page = await openPage({ cookie: { value: token, url } });
      const errors = [];
      page.on('console', (line) => line.type() === 'error' && errors.push(line.text()));
      await page.goto(`${url}/account`);
      // React warns in the browser alone, by the time that it has hydrated the list.
      await page.waitForFunction("Object.keys(document.querySelector('li') ?? {}).length > 0");
      expect([await page.textContent('li'), errors]).toEqual(['0xa', []]);
    });
  });

  describe('going live', () => {
    it("6. with the sandbox's build, everyone is refused", async () => {
      const { signIn, log } = await siteWith(({ live }) => live);
      expect(await signIn()).toBe(OUT);
      expect(await log()).toContain(promised(1, 'If you miss it'));
    });

    it('6. a build without the variables fails', () => {
      expect(() => build(folderOf(), SDK_VARIABLES.live)).toThrow(promised(6, 'If you miss them'));
    });

    describe('with a live build', () => {
      beforeAll(() => void build(folderOf(), { ...PLACEHOLDERS, ...SDK_VARIABLES.live }));

      it("1. the sandbox's environment id refuses everyone", async () => {
        const { signIn, log } = await siteWith(({ sandbox }) => sandbox);
        expect(await signIn()).toBe(OUT);
        expect(await log()).toContain(promised(1, 'If you miss it'));
      });

      it('2. no custom hostname refuses everyone, and the log names the variable', async () => {
        const site = await siteWith(({ live }) => ({
          ...live,
          DYNAMIC_CUSTOM_HOSTNAME: undefined,
        }));
        expect(await site.signIn()).toBe(OUT);
        const log = await site.log();
        expect(log).toContain(promised(2, 'If you miss the variable'));
        expect(log).toContain('DYNAMIC_CUSTOM_HOSTNAME');
      });

      it('2. no cookie refuses everyone, in silence', async () => {
        const { net, signIn, log } = await siteWith(({ live }) => live);
        net.isCookieOn = false;
        expect([await signIn(), await log()]).toEqual([OUT, '']);
      });

      it.each([
        [3, 'DYNAMIC_AUDIENCE'],
        [7, 'DYNAMIC_REDIS_URL'],
      ])('%i. with no %s, it does not start', async (step, name) => {
        const started = siteWith(({ live }) => ({ ...live, [name]: undefined }));
        await expect(started).rejects.toThrow(promised(step, 'If you miss it'));
      });

      it('3. the audience refuses that token', async () => {
        const { signIn, open, log } = await siteWith(({ live }) => live);
        expect([await signIn(OTHER_SITE), await open()]).toEqual([OUT, OUT]);
        expect(await log()).toContain(promised(3, 'If you leave an origin out'));
      });

      it("4. the sandbox's API token is an error", async () => {
        const { signIn, log } = await siteWith(({ live, sandbox: { DYNAMIC_API_TOKEN } }) => ({
          ...live,
          DYNAMIC_API_TOKEN,
        }));
        expect(await signIn()).toBe(ERROR);
        expect(await log()).toContain(promised(4, 'If you keep'));
      });

      it("5. the sandbox's secret leaves a signed-out user in", async () => {
        const DYNAMIC_WEBHOOK_SECRET = `not-${WEBHOOK_SECRET}`;
        const site = await siteWith(({ live }) => ({ ...live, DYNAMIC_WEBHOOK_SECRET }));
        const outcomes = [await site.signIn(), await site.signOutElsewhere(), await site.open()];
        expect(outcomes).toEqual([IN, 401, IN]);
        expect(await site.log()).toContain(promised(5, 'If you keep'));
      });

      it('with every step taken, a user signs in, saves, and is out once they sign out', async () => {
        const site = await siteWith(({ live }) => live);
        expect(await site.signIn()).toBe(IN);
        expect(await site.net.page.evaluate('document.cookie')).toBe('');
        await Promise.all([site.server.printed(/Saved/), site.save()]);
        expect([await site.signOutElsewhere(), await site.open()]).toEqual([204, OUT]);
        expect(await site.log()).toMatch(/^Saved for member\nuser_refused: .*revoked.*\n$/);
      });

      it.each([
        ['whose token has expired is sent to sign in', OUT, expire],
        ['who has been deleted is sent to sign in', OUT, remove],
        ['in an outage sees an error', ERROR, failLookup],
      ])('on Save, a user %s', async (_, outcome, change) => {
        const site = await siteWith(({ live }) => live);
        expect(await site.signIn()).toBe(IN);
        await change(site);
        await site.save();
        expect(await site.shown([OUT, ERROR])).toBe(outcome);
        expect(await site.log()).not.toContain('Saved');
      });
    });
  });
}

async function expire({ net }) {
  net.claims = { exp: 1 };
  await net.page.evaluate(
    (url) => fetch(url, { method: 'POST', credentials: 'include' }).then(() => {}),
    `https://${LIVE.DYNAMIC_CUSTOM_HOSTNAME}/live`,
  );
}

async function remove({ net, tell }) {
  net.live.setUser('member', null);
  await tell('user.deleted', { id: 'member' });
}

async function failLookup({ net, tell }) {
  net.isApiDown = true;
  await tell('user.updated', { id: 'member' });
}
