// The manual's recipe, step by step, in the projects of nest new.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { codeBlockWith, inlineCode, read } from '../helpers/docs';
import { asBearer, call } from '../helpers/http';
import { LOOPBACK_ONLY, start } from '../helpers/process';
import { deliver, event } from '../helpers/webhook';
import { expectWebhookRoute } from '../helpers/webhook-route';
import { freePort, redisCli, startRedis } from './helpers';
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
import { expectGuards, startApp, startLive, startWithEnvFile } from './starter';

const { generate, pack } = createScratch();
const MODULE = 'src/app.module.ts';

/** Imports `name` into the app's module, and adds `entry` to one of its lists. */
function register(folder, list, name, from, entry = name) {
  edit(folder, MODULE, /^/, `import { ${name} } from '${from}';\n`);
  edit(folder, MODULE, new RegExp(`(?<=@Module.*\\b${list}: \\[)`, 's'), `${entry}, `);
}

function followManual(major, name, flags = '') {
  const command = `@nestjs/cli@${major} new ${name} --skip-install --skip-git -p npm${flags}`;
  const folder = generate(name, command);
  const packages = [`@nestjs/passport@${major}`, 'passport', '@types/passport', 'ioredis'];
  install(folder, pack().tarball, ...packages);
  logVersions(folder, '@nestjs/core', '@nestjs/passport', 'typescript');

  cpSync('docs/examples/nestjs', join(folder, 'src/auth'), { recursive: true });
  copyExamples(join(folder, 'src'), 'settings.ts', 'refusal.ts', 'redis.ts');
  register(folder, 'imports', 'AuthModule', './auth/auth.module.js');

  const [imports, lines] = codeBlockWith('docs/frameworks.md', 'useBodyParser').split('\n\n');
  edit(folder, 'src/main.ts', /^/, `${imports}\n`);
  edit(folder, 'src/main.ts', /const app = .*?\(AppModule(?:, {(.*?)})?\);\n/s, (_, options = '') =>
    lines.replace('rawBody', `${options}$&`),
  );

  copyFromManual(folder, 'docs/frameworks.md', 'src/me.controller.ts');
  register(folder, 'controllers', 'MeController', './me.controller.js');
  copyFromManual(folder, 'docs/frameworks.md', 'test/app.e2e-spec.ts');
  if (major === 11) {
    const mapper = inlineCode('docs/frameworks.md').find((code) => code.includes('NameMapper'));
    edit(folder, 'test/jest-e2e.json', '{', (brace) => `${brace} ${mapper},`);
    edit(folder, 'package.json', '"jest": {', (start) => `${start} ${mapper},`);
  }
  return folder;
}

const npm = (folder, script) =>
  runWith({ ...LOOPBACK_ONLY, NO_COLOR: '1' }, folder, 'npm', 'run', script);

const ADMIN_CONTROLLER = `
  import { Controller, Get, Req } from '@nestjs/common';
  import { SignedIn } from './auth/signed-in.decorator.js';
  @Controller()
  export class AdminController {
    @Get('admin') @SignedIn({ scope: 'admin' })
    admin(@Req() req: { user: object }) { return req.user; }
  }`;

const RESOLVER = `
  import { Context, Query, Resolver } from '@nestjs/graphql';
  import { GraphQlSignedIn } from './nestjs-graphql.js';
  @Resolver() @GraphQlSignedIn()
  export class MeResolver {
    @Query(() => String)
    me(@Context('req') req: { user: { id: string } }) { return req.user.id; }
    @Query(() => String) @GraphQlSignedIn({ scope: 'admin' })
    admin() { return 'admin'; }
  }`;

describe.each([
  [11, 13, ''],
  // By default it would send traces to a service of Nest's, and download files for coding agents.
  [12, 14, ' --no-observe --skip-skills'],
])('in the project of nest new %i', (major, graphQlMajor, flags) => {
  let folder;
  beforeAll(() => void (folder = followManual(major, `nest-${major}`, flags)));

  it("the manual's test passes as pasted with no variables, and so does the starter's", () => {
    for (const script of ['test:e2e', 'test'])
      expect(npm(folder, script)).toMatch(/Tests:? +1 passed/);
  });

  it("the app guards its routes, gives wallets, and takes Dynamic's webhooks", async () => {
    write(folder, 'src/admin.controller.ts', ADMIN_CONTROLLER);
    register(folder, 'controllers', 'AdminController', './admin.controller.js');
    npm(folder, 'build');
    const app = await startApp(folder, 'dist/main');
    await expectGuards(app);
    const { body: user } = await call(`${app.url}/me`, asBearer(app.tokenWith()));
    expect(user.wallets).toMatchObject([{ chain: 'eip155' }]);
    await expectWebhookRoute(app.url);
  });

  it('it does not start with no variables', async () => {
    const { code, output } = await start(process.execPath, ['dist/main'], {}, folder).ended;
    expect([code, output]).toEqual([1, expect.stringMatching(/environmentId .* unset/)]);
  });

  it('it shares a sign-out through Redis, which it closes with the app', async () => {
    const port = await freePort();
    await startRedis(port);
    let env;
    const withRedis = (variables) =>
      (env = { ...variables, DYNAMIC_REDIS_URL: `redis://127.0.0.1:${port}` });
    const { url } = await startLive(folder, ['dist/main'], withRedis);
    expect(await deliver(url, event('user.session.revoked', 'any', { id: 'gone' }))).toBe(204);
    expect(redisCli(port, 'keys', '*:revoked:gone')).toContain(env.DYNAMIC_ENVIRONMENT_ID);

    // With the client still open, this would never end.
    const script = `
      import { NestFactory } from '@nestjs/core';
      import { DynamicUsers } from 'passport-dynamic';
      import { AppModule } from './dist/app.module.js';
      const app = await NestFactory.create(AppModule, { logger: false });
      const claims = { sub: 'a', sid: 'gone', environment_id: process.env.DYNAMIC_ENVIRONMENT_ID };
      await app.get(DynamicUsers).load(claims).catch(({ code }) => console.log(code));
      await app.close();`;
    write(folder, 'second.mjs', script);
    const { ended } = start(process.execPath, ['second.mjs'], { ...env, ...LOOPBACK_ONLY }, folder);
    expect(await ended).toEqual({ code: 0, output: 'user_refused\n' });
  }, 60_000);

  it("an audience that only ConfigModule's .env has counts, wherever that module is listed", async () => {
    install(folder, `@nestjs/config@${major === 11 ? 4 : major}`);
    edit(folder, MODULE, /^/, "import { ConfigModule } from '@nestjs/config';\n");
    edit(folder, MODULE, 'AuthModule, ', '$&ConfigModule.forRoot({ isGlobal: true }), ');
    npm(folder, 'build');
    const late = ({ DYNAMIC_AUDIENCE, ...others }) => {
      write(folder, '.env', `DYNAMIC_AUDIENCE=${DYNAMIC_AUDIENCE}`);
      return others;
    };
    await expectGuards(await startLive(folder, ['dist/main'], late));
  });

  it('the settings can come from ConfigService, as the module says', async () => {
    const file = 'src/auth/auth.module.ts';
    const [asking] = /(?<=and return ).*(?=\.)/.exec(read(join(folder, file)));
    const factory = `inject: [ConfigService], useFactory: (config: ConfigService) => ${asking}`;
    edit(folder, file, 'useFactory: () => readSettings()', factory);
    edit(folder, file, /^/, "import { ConfigService } from '@nestjs/config';\n");
    npm(folder, 'build');
    await expectGuards(await startWithEnvFile(folder, 'dist/main'));
  });

  it('the GraphQL example builds and guards its queries', async () => {
    const ofNest = ['graphql', 'apollo'].map((name) => `@nestjs/${name}@${graphQlMajor}`);
    install(folder, ...ofNest, '@apollo/server', '@as-integrations/express5', 'graphql@16');
    copyExamples(join(folder, 'src'), 'nestjs-graphql.ts');
    write(folder, 'src/me.resolver.ts', RESOLVER);
    register(folder, 'providers', 'MeResolver', './me.resolver.js');
    const options = '{ driver: ApolloDriver, autoSchemaFile: true, ...graphQlOptions }';
    const entry = `GraphQLModule.forRoot<ApolloDriverConfig>(${options})`;
    register(folder, 'imports', 'GraphQLModule', '@nestjs/graphql', entry);
    const imports = `import { ApolloDriver, type ApolloDriverConfig } from '@nestjs/apollo';
      import { graphQlOptions } from './nestjs-graphql.js';\n`;
    edit(folder, MODULE, /^/, imports);
    npm(folder, 'build');
    const { url, tokenWith } = await startApp(folder, 'dist/main');
    const member = asBearer(tokenWith({ sub: 'member' }));
    const ask = (field, headers = {}) =>
      call(`${url}/graphql?query={${field}}`, { ...headers, 'apollo-require-preflight': 'yes' });
    expect([await ask('me'), await ask('admin', member), await ask('me', member)]).toMatchObject([
      { status: 401, body: { errors: [{ extensions: { code: 'missing_token' } }] } },
      { status: 403, body: { errors: [{ extensions: { code: 'insufficient_scope' } }] } },
      { status: 200, body: { data: { me: 'member' } }, cache: 'private, no-store' },
    ]);
  });
});

// It is only built: once started, it would send traces to another host.
it("the recipe keeps what NestJS 12's default starter has for its tracing", () => {
  const folder = followManual(12, 'nest-observed', ' --skip-skills');
  npm(folder, 'build');
  expect(read(join(folder, 'dist/main.js'))).toMatch(/instrument: ObserveInstrument,\s+rawBody/);
});
