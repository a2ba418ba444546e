// Koa has no generator of its own, and Hono's downloads its templates from another host.
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { codeBlocks, codeBlockWith, rawBodyOn } from '../helpers/docs';
import { asCookie, call } from '../helpers/http';
import { expectWebhookRoute } from '../helpers/webhook-route';
import { copyExamples, createScratch, edit, install, logVersions, run, write } from './projects';
import { expectGuards, startApp, VARIABLES } from './starter';

const { generate, newProject, pack } = createScratch();

it("the project of express-generator runs the README's route and the manual's webhook", async () => {
  const folder = generate('express', 'express-generator@4 express');
  install(folder, pack().tarball, 'passport');
  run(folder, ...rawBodyOn('Express').setUp.at(-1).split(' '));
  logVersions(folder, 'express');

  const [readme] = codeBlocks('README.md', 'js');
  const code = `
    const passport = require('passport');
    const { DynamicStrategy, verifyWebhook } = require('passport-dynamic');
    const onEvent = async () => {};
    ${VARIABLES}
    ${readme.match(/^(passport\.use|app\.get).*/gm).join('\n')}
    ${codeBlockWith('docs/webhooks.md', 'express.raw').replace(/^import.*/gm, '')}`;
  edit(folder, 'app.js', 'app.use(express.json());', `${code}$&`);

  const { url, issuer } = await startApp(folder, 'bin/www');
  const member = asCookie(issuer.accessToken({ sub: 'member' }));
  expect([await call(url), await call(`${url}/me`), await call(`${url}/me`, member)]).toMatchObject(
    [{ status: 200 }, { status: 401 }, { status: 200, body: { id: 'member' } }],
  );
  await expectWebhookRoute(url);
});

const plugin = (imports, code) => `
  import type { FastifyPluginAsync } from 'fastify';
  ${imports}
  const plugin: FastifyPluginAsync = async (fastify) => { ${code} };
  export default plugin;`;

it("the project of fastify-cli runs the example and the manual's webhook", async () => {
  const folder = generate('fastify', 'fastify-cli@8 generate fastify --lang=ts');
  install(folder, pack().tarball, '@fastify/passport', 'passport', '@types/passport');
  logVersions(folder, 'fastify', '@fastify/passport', 'typescript');
  copyExamples(join(folder, 'src'), 'fastify.ts', 'refusal.ts');

  const account = `const environmentId = process.env.DYNAMIC_ENVIRONMENT_ID ?? '';
    createApp({ environmentId }, async (request) => request.user, fastify);`;
  write(
    folder,
    'src/routes/account.ts',
    plugin("import { createApp } from '../fastify.js';", account),
  );
  const { body, setUp } = rawBodyOn('Fastify');
  const webhook = `${setUp.join(';')};
    fastify.post('/webhooks/dynamic', async (request, reply) => {
      verifyWebhook({ body: ${body}, headers: request.headers, secret: process.env.DYNAMIC_WEBHOOK_SECRET });
      return reply.code(204).send();
    });`;
  write(
    folder,
    'src/routes/webhook.ts',
    plugin("import { verifyWebhook } from 'passport-dynamic';", webhook),
  );
  // Without it the starter does not build, whatever is in it. The manual says so.
  edit(folder, 'tsconfig.json', '"outDir"', '"rootDir": "src", $&');
  run(folder, 'npm', 'run', 'build:ts');

  const app = await startApp(
    folder,
    'node_modules/.bin/fastify',
    'start',
    '-a',
    '127.0.0.1',
    'dist/app.js',
  );
  await expectGuards(app);
  await expectWebhookRoute(app.url);
});

it("Google's functions framework runs the manual's webhook", async () => {
  const folder = newProject('functions', pack().tarball, '@google-cloud/functions-framework');
  logVersions(folder, '@google-cloud/functions-framework');
  const code = `
    const { DynamicAuthError, verifyWebhook } = require('passport-dynamic');
    ${VARIABLES}
    exports.hook = (req, res) => {
      try {
        verifyWebhook({ body: ${rawBodyOn('Cloud Functions').body}, headers: req.headers, secret });
        res.sendStatus(204);
      } catch (error) {
        if (!(error instanceof DynamicAuthError)) throw error;
        res.sendStatus(error.status);
      }
    };`;
  write(folder, 'index.js', code);
  const { url } = await startApp(folder, 'node_modules/.bin/functions-framework', '--target=hook');
  await expectWebhookRoute(url);
});
