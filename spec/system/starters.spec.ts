// Koa has no generator of its own, and Hono's downloads its templates from another host.
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { readmeAppWithWallets, webhookRoute } from '../helpers/docs';
import { asCookie, call } from '../helpers/http';
import { expectWebhookRoute } from '../helpers/webhook-route';
import {
  compile,
  copyExamples,
  copyFromManual,
  createScratch,
  edit,
  install,
  logVersions,
  run,
  write,
} from './projects';
import { expectGuards, startApp } from './starter';

const { generate, newProject, pack } = createScratch();

it("the project of express-generator runs the README's route and the manual's webhook", async () => {
  const folder = generate('express', 'express-generator@4 express');
  install(folder, pack().tarball, 'passport');
  logVersions(folder, 'express');

  const code = `
    const passport = require('passport');
    const { DynamicStrategy, DynamicUsers, verifyWebhookRequest } = require('passport-dynamic');
    ${readmeAppWithWallets().replace(/^(import|const app|app\.listen).*/gm, '')}
    ${webhookRoute().replace(/^import.*/gm, '')}`;
  edit(folder, 'app.js', 'app.use(express.json());', `${code}$&`);

  const { url, tokenWith } = await startApp(folder, 'bin/www');
  const member = asCookie(tokenWith({ sub: 'member' }));
  expect([await call(url), await call(`${url}/me`), await call(`${url}/me`, member)]).toMatchObject(
    [{ status: 200 }, { status: 401 }, { status: 200, body: { id: 'member' } }],
  );
  await expectWebhookRoute(url);
});

const ACCOUNT_ROUTES = `
  import type { FastifyInstance } from 'fastify';
  import { createApp } from '../fastify.js';
  import { strategy } from '../dynamic.js';
  export default async function account(fastify: FastifyInstance) {
    createApp(strategy, async (request) => request.user, fastify);
  }`;

it("the project of fastify-cli runs the example and the manual's webhook", async () => {
  const folder = generate('fastify', 'fastify-cli@8 generate fastify --lang=ts');
  install(folder, pack().tarball, '@fastify/passport', 'passport', '@types/passport', 'ioredis');
  logVersions(folder, 'fastify', '@fastify/passport', 'typescript');
  copyExamples(join(folder, 'src'), 'fastify.ts', 'redis.ts', 'refusal.ts', 'settings.ts');

  copyFromManual(folder, 'docs/frameworks.md', 'src/dynamic.ts');
  write(folder, 'src/routes/account.ts', ACCOUNT_ROUTES);
  copyFromManual(folder, 'docs/webhooks.md', 'src/routes/webhook.ts');
  // Without it the starter does not build, whatever is in it. The manual says so.
  edit(folder, 'tsconfig.json', '"outDir"', '"rootDir": "src", $&');
  run(folder, 'npm', 'run', 'build:ts');

  const app = await startApp(folder, 'node_modules/.bin/fastify start -a 127.0.0.1 dist/app.js');
  await expectGuards(app);
  await expectWebhookRoute(app.url, { answersEarly: true });
});

it("Google's functions framework runs the manual's webhook", async () => {
  const packages = ['@google-cloud/functions-framework', 'passport', '@types/passport'];
  const folder = newProject('functions', pack().tarball, ...packages);
  logVersions(folder, packages[0]);
  copyFromManual(folder, 'docs/webhooks.md', 'src/index.ts');
  compile(folder, { rootDir: 'src', outDir: 'out' });
  const command = 'node_modules/.bin/functions-framework --source=out --target=webhook';
  const { url } = await startApp(folder, command);
  await expectWebhookRoute(url, { isBounded: false });
});
