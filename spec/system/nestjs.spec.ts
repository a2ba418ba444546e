import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { inlineCode } from '../helpers/docs';
import { asBearer, call } from '../helpers/http';
import { LOOPBACK_ONLY } from '../helpers/process';
import { expectWebhookRoute } from '../helpers/webhook-route';
import {
  copyExamples,
  copyFromManual,
  createScratch,
  edit,
  install,
  logVersions,
  runWith,
  write,
} from './projects';
import { expectGuards, startApp, startWithEnvFile } from './starter';

const { generate, pack } = createScratch();

const TEST_IMPORTS = `
  import { DynamicUsers } from 'passport-dynamic';
  import { createTestIssuer } from 'passport-dynamic/testing';
  const issuer = createTestIssuer();`;
const OVERRIDES = `
  .overrideProvider('DYNAMIC_OPTIONS').useValue(issuer.options)
  .overrideProvider('TO_USER').useValue(new DynamicUsers(issuer.apiOptions).load)`;
const OWN_TEST = `
  it('/me', async () => {
    const me = () => request(app.getHttpServer()).get('/me');
    await me().expect(401);
    await me().auth(issuer.accessToken(), { type: 'bearer' }).expect(200, /eip155/);
  });`;

describe.each([
  [11, 13, ''],
  // By default it would send traces to a service of Nest's, and download files for coding agents.
  [12, 14, ' --no-observe --skip-skills'],
])('in the project of nest new %i', (major, graphQlMajor, flags) => {
  let folder;
  const build = () => runWith(LOOPBACK_ONLY, folder, 'npm', 'run', 'build');

  beforeAll(() => {
    const name = `nest-${major}`;
    folder = generate(
      name,
      `@nestjs/cli@${major} new ${name} --skip-install --skip-git -p npm${flags}`,
    );
    install(folder, pack().tarball, `@nestjs/passport@${major}`, 'passport', '@types/passport');
    logVersions(folder, '@nestjs/core', '@nestjs/passport', 'typescript');
    copyExamples(join(folder, 'src'), 'nestjs.ts', 'refusal.ts', 'settings.ts');
    copyFromManual(folder, 'docs/frameworks.md', 'src/app.module.ts');

    copyFromManual(folder, 'docs/webhooks.md', 'src/main.ts');
    copyFromManual(folder, 'docs/webhooks.md', 'src/webhooks.controller.ts');
    const line = "import { WebhooksController } from './webhooks.controller.js';\n";
    edit(folder, 'src/app.module.ts', /^/, line);
    edit(folder, 'src/app.module.ts', 'controllers: [', '$&WebhooksController, ');
  });

  it("the example builds and guards its routes, beside the manual's webhook route", async () => {
    build();
    const app = await startApp(folder, 'dist/main');
    await expectGuards(app);
    const { body: user } = await call(`${app.url}/me`, asBearer(app.tokenWith()));
    expect(user.wallets).toMatchObject([{ chain: 'eip155' }]);
    await expectWebhookRoute(app.url);
  });

  it('a .env file counts whole, with the import that the manual gives', async () => {
    install(folder, 'dotenv');
    const line = inlineCode('docs/frameworks.md').find((code) => code.includes('dotenv/config'));
    edit(folder, 'src/settings.ts', /^/, `${line}\n`);
    build();
    await expectGuards(await startWithEnvFile(folder, 'dist/main'));
  });

  it("the starter's own test can let a test issuer's user in, as the manual says", () => {
    write(folder, '.env', 'DYNAMIC_ENVIRONMENT_ID=placeholder\nDYNAMIC_API_TOKEN=placeholder');
    const file = 'test/app.e2e-spec.ts';
    edit(folder, file, /^/, TEST_IMPORTS);
    edit(folder, file, '.compile()', `${OVERRIDES}$&`);
    edit(folder, file, /^ {2}it\(/m, `${OWN_TEST}$&`);
    if (major === 11) {
      const mapper = inlineCode('docs/frameworks.md').find((code) => code.includes('NameMapper'));
      edit(folder, 'test/jest-e2e.json', '{', () => `{ ${mapper},`);
    }
    const output = runWith({ ...LOOPBACK_ONLY, NO_COLOR: '1' }, folder, 'npm', 'run', 'test:e2e');
    expect(output).toMatch(/Tests:? +2 passed/);
  });

  it('the GraphQL example builds and guards its queries', async () => {
    const ofNest = ['graphql', 'apollo'].map((name) => `@nestjs/${name}@${graphQlMajor}`);
    install(folder, ...ofNest, '@apollo/server', '@as-integrations/express5', 'graphql@16');
    copyExamples(join(folder, 'src'), 'nestjs-graphql.ts');
    edit(folder, 'src/app.module.ts', './nestjs.js', './nestjs-graphql.js');
    build();
    const { url, tokenWith } = await startApp(folder, 'dist/main');
    const member = asBearer(tokenWith({ sub: 'member' }));
    const ask = (field, headers = {}) =>
      call(`${url}/graphql?query={${field}}`, { ...headers, 'apollo-require-preflight': 'yes' });
    expect([await ask('me'), await ask('admin', member), await ask('me', member)]).toMatchObject([
      { status: 401, body: { errors: [{ extensions: { code: 'missing_token' } }] } },
      { status: 403, body: { errors: [{ extensions: { code: 'insufficient_scope' } }] } },
      { status: 200, body: { data: { me: 'member' } } },
    ]);
  });
});
