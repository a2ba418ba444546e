import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { parseEnv } from 'node:util';
import { createTestIssuer } from 'passport-dynamic/testing';
import { beforeAll, describe, expect, it, vi } from 'vitest';
import {
  codeBlocks,
  codeBlockWith,
  productionApp,
  productionFiles,
  readmeApp,
  readmeAppWithSignOuts,
  readmeAppWithWallets,
  webhookRoute,
  wholeReadmeApp,
  withoutApiToken,
  withPayout,
} from '../helpers/docs';
import { asBearer, asCookie, call } from '../helpers/http';
import { inPlaceOfDynamic, LOOPBACK_ONLY } from '../helpers/process';
import { deliver, event, reportSignOut, signature, WEBHOOK_SECRET } from '../helpers/webhook';
import { startNewRedis, startServer, startStandIn } from './helpers';
import { matrix } from './matrix';
import { compile, copyExamples, copyWorkingTree, createScratch, run, write } from './projects';
import { IMPORT, REQUIRE } from './scripts';

const { scratch, pack, newProject } = createScratch();

/** A repository of the working tree as it is now, committed or not. */
function gitUrl() {
  const repository = copyWorkingTree(join(scratch, 'repository'));
  run(repository, 'git', 'init');
  run(repository, 'git', 'add', '.');
  const settings = '-c user.name=spec -c user.email=spec@example.com -c commit.gpgsign=false';
  run(repository, 'git', ...settings.split(' '), 'commit', '-m', 'Snapshot');
  return `git+${pathToFileURL(repository)}`;
}

/** The README's app with the manual's webhook, as a module that takes its options. */
const APP_MODULE = `
  const [express, passport] = [require('express'), require('passport')];
  const { DynamicStrategy, DynamicUsers, verifyWebhookRequest } = require('passport-dynamic');
  exports.createApp = (options, apiOptions) => {
    const users = new DynamicUsers(apiOptions);
    passport.use(new DynamicStrategy(options, users.load));
    ${/^const app = .*(?=^app\.listen)/ms.exec(readmeAppWithWallets())[0]}
    ${webhookRoute().replace(/^import.*/gm, '')}
    return app;
  };`;

it.each(
  matrix(
    [['jest@30', 'jest']],
    [
      ['jest@29', 'jest'],
      ['vitest@4', 'vitest run --globals'],
    ],
  ),
)("passes the manual's tests under default %s", (runner, command) => {
  const folder = newProject(runner, pack().tarball, runner, 'express', 'supertest');
  write(folder, 'app.js', APP_MODULE);
  for (const file of ['auth.test.js', 'sign-out.test.js']) {
    write(folder, file, codeBlockWith('docs/testing.md', `// ${file}`));
  }
  expect(run(folder, 'npx', ...command.split(' '), '--no-color')).toMatch(/Tests:? +2 passed/);
});

const issuer = createTestIssuer();
issuer.revokeSession('revoked');

/** Starts an app as the README says to, with the test issuer in place of Dynamic. */
async function startApp(folder, file, more = '') {
  const { environmentId, apiToken } = issuer.apiOptions;
  const lines = `DYNAMIC_ENVIRONMENT_ID=${environmentId}\nDYNAMIC_API_TOKEN=${apiToken}\n${more}`;
  write(folder, '.env', lines);
  const command = [process.execPath, '--env-file=.env', ...file.split(' ')];
  const server = await startServer(folder, command, {
    ...(await inPlaceOfDynamic(issuer)),
    // Under Vitest's value, Express would log no error.
    NODE_ENV: 'production',
  });
  return Object.assign((headers = {}) => call(`${server.url}/me`, headers), server);
}

async function expectWalletsAndJsonErrors(folder, file) {
  const { url } = await startNewRedis();
  const lines = `DYNAMIC_REDIS_URL=${url}\nDYNAMIC_WEBHOOK_SECRET=${WEBHOOK_SECRET}\nDYNAMIC_AUDIENCE=http://localhost:3000`;
  const ask = await startApp(folder, file, lines);
  expect((await ask(asCookie(issuer.accessToken()))).body.wallets).toMatchObject([
    { chain: 'eip155' },
  ]);
  expect(await ask()).toMatchObject({
    status: 401,
    body: { code: 'missing_token' },
    challenge: 'Bearer realm="dynamic"',
  });
  expect((await ask(asBearer(issuer.accessToken({ sid: 'revoked' })))).body).toMatchObject({
    code: 'user_refused',
  });
  issuer.setUser('odd', { verifiedCredentials: null });
  expect(await ask(asBearer(issuer.accessToken({ sub: 'odd' })))).toMatchObject({
    status: 503,
    body: { code: 'user_unavailable' },
  });
}

describe.each(matrix([['tarball', () => pack().tarball]], [['git', gitUrl]]))(
  'installed from %s',
  (name, source) => {
    let folder;
    beforeAll(() => {
      const others =
        'passport express cors ioredis tsx @types/passport @types/express @types/cors'.split(' ');
      folder = newProject(name, source(), ...others);
      copyExamples(folder, ...productionFiles());
    });

    it.each([
      ['require.cjs', REQUIRE],
      ['import.mjs', IMPORT],
    ])('verifies a token from %s', (file, code) => {
      write(folder, file, code);
      expect(run(folder, process.execPath, file)).toBe('me\n');
    });

    const app = readmeApp();

    it("runs the README's app", async () => {
      write(folder, 'app.mjs', app);
      const ask = await startApp(folder, 'app.mjs');
      const token = issuer.accessToken();
      const replies = await Promise.all([{}, asBearer(token), asCookie(token)].map(ask));
      expect(replies.map(({ status }) => status)).toEqual([401, 200, 200]);
    });

    it('takes it live by variables alone, and until then logs what to set', async () => {
      write(folder, 'app.mjs', app);
      const iss = `auth.example.io/${issuer.environmentId}`;
      const from = (aud) => asCookie(issuer.accessToken({ iss, aud }));
      const sandbox = await startApp(
        folder,
        'app.mjs',
        'DYNAMIC_CUSTOM_HOSTNAME=\nDYNAMIC_AUDIENCE=',
      );
      for (const headers of [{}, from('https://app.example.io')]) await sandbox(headers);
      expect(await sandbox.stop()).toMatch(/^[^\n]*set customHostname: "auth.example.io"\.\n$/);

      const variables = codeBlocks('docs/going-live.md', 'sh')[0]
        .match(/.*example\.io\n/g)
        .join('');
      const live = await startApp(folder, 'app.mjs', variables);
      expect((await live(from('https://app.example.io'))).status).toBe(200);
      expect((await live(from('https://other.example'))).status).toBe(401);
    });

    it("runs it with the README's lines for sign-outs", async () => {
      write(folder, 'app.mjs', readmeAppWithSignOuts());
      const ask = await startApp(folder, 'app.mjs', `DYNAMIC_WEBHOOK_SECRET=${WEBHOOK_SECRET}`);
      const user = asBearer(issuer.accessToken({ sid: 'leaves' }));
      expect((await ask(user)).status).toBe(200);
      expect(await reportSignOut(ask.url, 'leaves', issuer)).toBe(204);
      expect((await ask(user)).status).toBe(401);
    });

    it('runs the production app, with wallets and JSON errors', async () => {
      await expectWalletsAndJsonErrors(folder, '--import tsx production.ts');
    });

    it("runs the README's other routes in its app, with the variables of Going live", async () => {
      write(folder, 'app.mjs', wholeReadmeApp());
      const live = codeBlocks('docs/going-live.md', 'sh')[0].replace(/^.*(_ID|_TOKEN)=.*/gm, '');
      const { url, stop } = await startApp(folder, 'app.mjs', live);
      const { DYNAMIC_AUDIENCE: aud, DYNAMIC_WEBHOOK_SECRET: secret } = parseEnv(live);
      const iss = `auth.example.io/${issuer.environmentId}`;
      const user = asCookie(issuer.accessToken({ iss, aud, sub: 'actor', sid: name }));
      const replies = [['/me', user], ['/feed'], ['/admin', user]].map(([path, ...rest]) =>
        call(url + path, ...rest),
      );
      expect(await Promise.all(replies)).toMatchObject([
        { body: { wallets: [{ chain: 'eip155' }] }, cache: 'private, no-store' },
        { body: { hello: 'guest' }, cache: 'private, no-store' },
        { status: 403 },
      ]);

      issuer.revokeSession(name);
      const signOut = event('user.session.revoked', issuer.environmentId, { id: name });
      const after = async (key) => [
        await deliver(url, signOut, signature(signOut, key)),
        (await call(`${url}/me`, user)).status,
      ];
      expect(await after('wrong')).toEqual([401, 200]);
      expect(await after(secret)).toEqual([204, 401]);
      expect((await stop()).match(/Check the secret/g)).toHaveLength(1);
    });

    if (name === 'tarball') {
      it.each([
        ['node app.mjs', 404],
        // The route has looked the user up afresh, and was given no address.
        ['npm start', 403],
      ])("runs under the manual's stand-in by %s, and ends with it", async (command, payout) => {
        write(folder, 'app.mjs', wholeReadmeApp());
        write(folder, 'payout.ts', withPayout(productionApp()));
        run(folder, 'npm', 'pkg', 'set', 'scripts.start=node --import tsx payout.ts');
        const env = { ...LOOPBACK_ONLY, npm_config_update_notifier: 'false' };
        const { url, token, child } = await startStandIn(folder, command, env);
        const user = asBearer(token);
        expect((await call(`${url}/me`, user)).body.wallets).toMatchObject([{ chain: 'eip155' }]);
        expect((await call(`${url}/payout`, user, 'POST')).status).toBe(payout);

        child.kill('SIGTERM');
        await vi.waitFor(async () => {
          expect(child.exitCode ?? child.signalCode).not.toBeNull();
          await expect(call(url)).rejects.toThrow('fetch failed');
        }, 20_000);
      });
    }

    it('compiles in a strict TypeScript project, declarations included, and runs', async () => {
      cpSync('spec/types/usage.ts', join(folder, 'usage.cts'));
      write(folder, 'typed.mts', IMPORT);
      write(folder, 'payout.ts', withPayout(productionApp()));
      write(folder, 'no-token.ts', withoutApiToken(productionApp()));
      compile(folder, { skipLibCheck: false, outDir: 'out' });
      expect(run(folder, process.execPath, 'out/typed.mjs')).toBe('me\n');
      await expectWalletsAndJsonErrors(folder, 'out/production.js');
    });
  },
);
