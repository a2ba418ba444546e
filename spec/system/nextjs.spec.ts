import { once } from 'node:events';
import { cpSync, renameSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { createTestIssuer } from 'passport-dynamic/testing';
import { beforeAll, describe, expect, it } from 'vitest';
import { read } from '../helpers/docs';
import { asBearer, asCookie, call, CARRIERS, serve } from '../helpers/http';
import { inPlaceOfDynamic } from '../helpers/process';
import { challengeOf, commonRefusals } from '../helpers/refusals';
import { wallet } from '../helpers/users';
import { deliver, event, reportSignOut } from '../helpers/webhook';
import { expectWebhookRoute } from '../helpers/webhook-route';
import { addAuthJs, describeAuthJs } from './authjs';
import { describeGoingLive } from './going-live';
import { startNewRedis } from './helpers';
import { SDK_VARIABLES } from './internet';
import { matrix } from './matrix';
import { build, createProject, PLACEHOLDERS, startNext } from './nextjs-project';
import { expectLongBodiesToHarmNobody } from './nginx';
import { copyFromManual, createScratch, edit, nodeOf, write } from './projects';

const SIGNED_OUT = { id: undefined, leadsTo: '/sign-in', wallets: [] };
const PREFETCHES = ['1', '2', '3'].map((kind) => ({ rsc: '1', 'next-router-prefetch': kind }));

/** Next.js bundles the package for the App Router, but loads it from node_modules for these. */
const PAGES_ROUTE = `
  import type { NextApiRequest, NextApiResponse } from 'next';
  import { DynamicStrategy, DynamicUsers } from 'passport-dynamic';

  const { DYNAMIC_ENVIRONMENT_ID: environmentId = '', DYNAMIC_API_TOKEN: apiToken = '' } = process.env;
  const strategy = new DynamicStrategy({ environmentId }, new DynamicUsers({ environmentId, apiToken }).load);

  export default async function handler(req: NextApiRequest, res: NextApiResponse) {
    res.json(await strategy.verifyRequest(req));
  }`;

const scratch = createScratch();

describe.each(matrix(['16'], ['16-without-cache-components', '14']))(
  'in the project of create-next-app %s',
  (kind) => {
    const configFile = kind === '14' ? 'next.config.mjs' : 'next.config.ts';
    let folder, built, connections;
    beforeAll(async () => {
      folder = createProject(scratch, kind);
      connections = 0;
      const redis = createServer((socket) => void (connections++, socket.destroy()));
      await once(redis.listen(0, '127.0.0.1'), 'listening');
      const DYNAMIC_REDIS_URL = `redis://127.0.0.1:${redis.address().port}`;
      built = build(folder, { ...PLACEHOLDERS, ...SDK_VARIABLES.sandbox, DYNAMIC_REDIS_URL });
      // The build blocks this process, so any connection of its own is still waiting before this one.
      await once(connect(redis.address().port, '127.0.0.1'), 'close');
      redis.close();
    });

    /** Gives a function that posts to the action, as a browser without scripts does.
     * That gives where the action leads, or else its status. */
    async function actionOf({ url, get, tokenOf }) {
      const page = await (await get('/account', asCookie(tokenOf('member')))).text();
      const body = new FormData();
      body.set(/name="(\$ACTION_ID_\w+)"/.exec(page)[1], '');
      return async (given) => {
        const headers = { origin: url, ...given };
        const reply = await fetch(`${url}/account`, {
          method: 'POST',
          body,
          headers,
          redirect: 'manual',
        });
        return reply.headers.get('location') ?? reply.status;
      };
    }

    it('the example builds with no complaint, under the settings that this kind is for', () => {
      expect(built).not.toMatch(/error|warning/i);
      expect(read(join(folder, configFile)).includes('cacheComponents: true')).toBe(kind === '16');
    });

    it('the build does not connect to Redis', () => {
      expect(connections - 1).toBe(0);
    });

    it('the route handler and the page let in a user, and log why they refuse anyone else', async () => {
      const { url, issuer, page, tokenOf, stop } = await startNext(folder);
      issuer.setUser('member', { verifiedCredentials: [wallet('0xa'), wallet('0xb')] });
      for (const [, carry] of CARRIERS) {
        const headers = carry(tokenOf('member'));
        expect(await page(headers)).toEqual({ id: 'member', wallets: ['0xa', '0xb'] });
        expect((await call(`${url}/api/me`, headers)).body).toMatchObject({
          id: 'member',
          wallets: [{ address: '0xa' }, { address: '0xb' }],
        });
      }
      for (const { code, status, headers } of commonRefusals(issuer)) {
        const reply = await call(`${url}/api/me`, headers);
        expect(reply).toMatchObject({ status, body: { code }, challenge: challengeOf(code) });
        expect(await page(headers)).toEqual(SIGNED_OUT);
      }
      const log = await stop();
      const codes = commonRefusals(issuer).flatMap(({ code }) => [code, code]);
      expect(log.match(/^[a-z]+_\w+(?=: )/gm)).toEqual(
        codes.filter((code) => code !== 'missing_token'),
      );
      expect(log).not.toMatch(/error|warning|unstable|Date\.now|eyJ/i);
    });

    it('the server action runs for a user, and sends anyone else to sign in', async () => {
      const next = await startNext(folder);
      const post = await actionOf(next);
      // Next.js itself compares only the host of Origin, so this one is refused by our check alone.
      const crossSite = { ...asCookie(next.tokenOf('victim')), 'sec-fetch-site': 'cross-site' };
      for (const headers of [crossSite, ...commonRefusals(next.issuer).map((row) => row.headers)]) {
        expect(await post(headers)).toBe('/sign-in');
      }
      expect(await post(asCookie(next.tokenOf('member')))).toBe(200);
      expect((await next.stop()).match(/Saved for \S+/g)).toEqual(['Saved for member']);
    });

    it("a webhook's forget reaches route handlers, pages and actions", async () => {
      const next = await startNext(folder);
      const { url, issuer, page } = next;
      const [post, headers] = [await actionOf(next), asCookie(next.tokenOf('actor'))];
      const everywhere = async () => [
        (await call(`${url}/api/me`, headers)).status,
        (await page(headers)).wallets.length,
        await post(headers),
      ];
      const send = (name, data) => deliver(`${url}/api`, event(name, issuer.environmentId, data));

      expect(await everywhere()).toEqual([200, 1, 200]);
      issuer.setUser('actor', { verifiedCredentials: [] });
      expect(await everywhere()).toEqual([200, 1, 200]);
      expect(await send('wallet.unlinked', { id: 'wallet' })).toBe(204);
      expect(await everywhere()).toEqual([200, 0, 200]);

      issuer.setUser('actor', null);
      expect(await send('user.deleted', { id: 'actor' })).toBe(204);
      expect([await everywhere(), await page(headers)]).toEqual([[401, 0, '/sign-in'], SIGNED_OUT]);
    });

    it('no shared cache may keep the page or the route, for a user or a guest', async () => {
      const { get, tokenOf } = await startNext(folder);
      for (const path of ['/account', '/api/me']) {
        for (const headers of [asCookie(tokenOf('member')), {}]) {
          expect((await get(path, headers)).headers.get('cache-control')).toMatch(
            /^private\b.*\bno-store\b/,
          );
        }
      }
    });

    it('with DYNAMIC_REDIS_URL, a webhook to one process signs the user out at another', async () => {
      const [redis, issuer] = [await startNewRedis(), createTestIssuer()];
      const env = { DYNAMIC_REDIS_URL: redis.url };
      const [a, b] = await Promise.all([0, 1].map(() => startNext(folder, { issuer, env })));
      const seenAt = async ({ url, page }, headers) => [
        (await call(`${url}/api/me`, headers)).status,
        (await page(headers)).id,
      ];
      const signOut = ({ url }) => reportSignOut(`${url}/api`, 'ended', issuer);

      const leaving = asCookie(a.tokenOf('actor', { sid: 'ended' }));
      for (const next of [a, b]) expect(await seenAt(next, leaving)).toEqual([200, 'actor']);
      issuer.revokeSession('ended');
      expect([await seenAt(b, leaving), await signOut(a)]).toEqual([[200, 'actor'], 204]);
      for (const next of [b, a]) expect(await seenAt(next, leaving)).toEqual([401, undefined]);

      await redis.stop();
      const staying = asCookie(a.tokenOf('other'));
      for (const next of [b, await startNext(folder, { issuer, env })]) {
        expect([await seenAt(next, staying), await signOut(next)]).toEqual([[503, undefined], 503]);
      }
    });

    it('the webhook route answers no stranger with a 500, and lets none hold up another', async () => {
      const { url } = await startNext(folder);
      await expectWebhookRoute(`${url}/api`, { answersEarly: true });
      await expectLongBodiesToHarmNobody(url, '/api');
    });

    it('prefetches after a cold start refuse nobody', async () => {
      const { url, page, tokenOf, stop } = await startNext(folder);
      for (const prefetch of PREFETCHES) {
        for (let i = 0; i < 6; i++) {
          const headers = { ...prefetch, ...asCookie(tokenOf(`early-${i}`)) };
          await (await fetch(`${url}/account`, { headers })).text();
        }
      }
      expect((await page(asCookie(tokenOf('other')))).id).toBe('other');
      expect((await call(`${url}/api/me`, asCookie(tokenOf('third')))).status).toBe(200);
      expect(await stop()).not.toMatch(/error|warning/i);
    });

    it.each([
      ['keys_unavailable', 'DYNAMIC_JWKS_URI'],
      ['user_unavailable', 'DYNAMIC_API_BASE_URL'],
    ])('%s is a 503, or an error in a page, and sends nobody to sign in', async (code, name) => {
      const env = { [name]: await serve((_, res) => res.writeHead(500).end()) };
      const { url, page, tokenOf, stop } = await startNext(folder, { env });
      const headers = asCookie(tokenOf('member'));
      expect(await call(`${url}/api/me`, headers)).toMatchObject({
        status: 503,
        body: { code },
        challenge: null,
      });
      expect(await page(headers)).toEqual({ wallets: [] });
      expect(await stop()).toContain('it answered HTTP 500');
    });

    it('a withdrawn key is refused after a rotation, and after a restart', async () => {
      const codeAt = async ({ url }, token) =>
        (await call(`${url}/api/me`, asBearer(token))).body.code ?? 'ok';
      const first = await startNext(folder);
      const { issuer, tokenOf } = first;
      const before = tokenOf('member');
      expect(await codeAt(first, before)).toBe('ok');
      issuer.rotateKey();
      const after = tokenOf('member');
      expect([await codeAt(first, after), await codeAt(first, before)]).toEqual([
        'ok',
        'unknown_key',
      ]);
      await first.stop();

      issuer.rotateKey();
      const second = await startNext(folder, { issuer });
      expect([await codeAt(second, after), await codeAt(second, tokenOf('member'))]).toEqual([
        'unknown_key',
        'ok',
      ]);
      expect(await second.page(asCookie(after))).toEqual(SIGNED_OUT);
    });

    if (kind === '16') describeGoingLive(() => folder);

    describe('as standalone output', () => {
      // Away from the project, whose node_modules would make up for a missing file.
      const deployed = join(scratch.scratch, `deployed-${kind}`);

      beforeAll(() => {
        if (kind === '16') addAuthJs(folder);
        write(folder, 'pages/api/old/me.ts', PAGES_ROUTE);
        copyFromManual(folder, 'docs/webhooks.md', 'pages/api/webhooks/dynamic.ts');
        // The example's own route has that path.
        renameSync(join(folder, 'pages/api/webhooks'), join(folder, 'pages/api/old/webhooks'));
        edit(folder, configFile, /nextConfig.* = \{/, "$& output: 'standalone',");
        build(folder);
        cpSync(join(folder, '.next/standalone'), deployed, {
          recursive: true,
          verbatimSymlinks: true,
        });
      });

      if (kind === '16') describeAuthJs(() => folder);

      it.each([20, 22])('runs on Node %i, with Pages routes', async (major) => {
        const issuer = createTestIssuer();
        const { url, page, tokenOf } = await startNext(deployed, {
          issuer,
          command: [nodeOf(major), 'server.js'],
          env: await inPlaceOfDynamic(issuer),
        });
        const headers = asCookie(tokenOf('member'));
        for (const path of ['me', 'old/me']) {
          expect((await call(`${url}/api/${path}`, headers)).body).toMatchObject({ id: 'member' });
        }
        expect((await call(`${url}/api/me`)).status).toBe(401);
        expect([(await page(headers)).id, await page()]).toEqual(['member', SIGNED_OUT]);
        await expectWebhookRoute(`${url}/api/old`, { answersEarly: true });
      });
    });
  },
);
