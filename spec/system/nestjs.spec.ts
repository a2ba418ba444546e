// The manual's recipe, step by step, in the projects of nest new.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { CLIENTS, connectSocketIo, nextEvent } from '../helpers/connections';
import { codeBlockWith, inlineCode, read } from '../helpers/docs';
import { asBearer, call } from '../helpers/http';
import { LOOPBACK_ONLY, start } from '../helpers/process';
import { deliver, reportSignOut } from '../helpers/webhook';
import { expectWebhookRoute } from '../helpers/webhook-route';
import { freePort, redisCli, startNewRedis } from './helpers';
import { matrix } from './matrix';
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
import { expectGuards, startApp } from './starter';

const { generate, pack } = createScratch();
const [MAIN, MODULE] = ['src/main.ts', 'src/app.module.ts'];

const addImport = (folder, file, names, from) =>
  edit(folder, file, /^/, `import { ${names} } from '${from}';\n`);

/** Imports `name` into the app's module, and adds `entry` to one of its lists. */
function register(folder, list, name, from, entry = name) {
  addImport(folder, MODULE, name, from);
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
  edit(folder, MAIN, /^/, `${imports}\n`);
  edit(folder, MAIN, /const app = .*?\(AppModule(?:, {(.*?)})?\);\n/s, (_, options = '') =>
    lines.replace('rawBody', `${options}$&`),
  );

  addImport(folder, 'src/app.controller.ts', 'Public', './auth/signed-in.decorator.js');
  edit(folder, 'src/app.controller.ts', '@Get()', '@Public() $&');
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

/** What a team adds next. */
const FEATURES = `
  import { type ArgumentsHost, Body, Catch, Controller, Get, HttpException, Post, Req, Res } from '@nestjs/common';
  import { Field, ObjectType, Query, ResolveField, Resolver, Subscription } from '@nestjs/graphql';
  import { WebSocketGateway } from '@nestjs/websockets';
  import type { DynamicUser } from 'passport-dynamic';
  import { Mixin } from 'ts-mixer';
  import { CurrentUser, Public, SignedIn } from './auth/signed-in.decorator.js';
  import { AuthStrategy } from './auth/auth.strategy.js';
  import { openEventStream } from './event-stream.js';

  const Traced = (): MethodDecorator => (_target, _name, method: PropertyDescriptor) => {
    const inner = method.value;
    method.value = function (...args: unknown[]) { return inner.apply(this, args); };
  };

  const Proxied = <T extends object>(Class: T) => new Proxy(Class, {});

  class Base {
    @Get('inherited') @SignedIn() inherited() { return 'served'; }
    @Get('overridden') @Public() overridden() { return 'served'; }
  }
  class Admin { @Get('mixed') @SignedIn({ scope: 'admin' }) mixed() { return 'served'; } }
  @Controller() @Proxied
  export class HeirController extends Mixin(Base, Admin) {
    @Get('overridden') @SignedIn({ scope: 'admin' }) override overridden() { return 'served'; }
    @Get('traced') @SignedIn({ scope: 'admin' }) @Traced() traced() { return 'served'; }
  }

  @Controller()
  export class MoreController {
    constructor(private readonly strategy: AuthStrategy) {}
    @Get('events') @SignedIn() async events(@Req() req: any, @Res() res: any) { await openEventStream(req, res, this.strategy); }
    @Get('plain') @SignedIn() plain(@CurrentUser('id') id: string) { return id; }
    // @ts-expect-error -- the user has no such field
    misspelt(@CurrentUser('idd') id: string) { return id; }
    @Get('feed') @SignedIn({ optional: true }) feed(@CurrentUser() user?: DynamicUser) { return user?.id ?? 'guest'; }
    @Post('upload') @Public() upload(@Body() body: { text: string }) { return body.text.length; }
    @Get('slow') @Public() async slow() {
      console.log('Working');
      return new Promise((resolve) => setTimeout(resolve, 1000, 'done'));
    }
  }

  @ObjectType() class Shop { @Field(() => String) name!: string; }

  @Resolver(() => Shop)
  export class ShopResolver {
    @Query(() => String) @SignedIn() me(@CurrentUser() user: DynamicUser) { return user.id; }
    @Query(() => Shop) @Public() shop() { return { name: 'shop' }; }
    @ResolveField(() => String) @SignedIn({ scope: 'admin' }) @Traced() takings() { return 'plenty'; }
  }

  @Catch()
  export class CatchAll {
    catch(error: unknown, host: ArgumentsHost) {
      const [status, body] = error instanceof HttpException ? [error.getStatus(), error.getResponse()] : [500, {}];
      host.switchToHttp().getResponse().status(status).set('x-filter', 'ours').json(body);
    }
  }

  @WebSocketGateway() class Bare {}
  export const mistakes: (new () => object)[] = [Bare].filter(({ name }) => name === process.env.MISTAKE);
  if (process.env.MISTAKE === 'Class') {
    // @ts-expect-error -- a mark goes on a method
    @Proxied @SignedIn({ scope: 'admin' }) class Marked {}
    void Marked;
  }
  if (process.env.MISTAKE === 'Feed') {
    @Resolver() class Feed { @Subscription(() => String) news() {} }
    mistakes.push(Feed);
  }
  if (process.env.MISTAKE === 'Type') {
    @ObjectType() class Type { @Field(() => String) @SignedIn() secret() {} }
    void Type;
  }
  if (process.env.MISTAKE === 'Lost') {
    @Resolver() class Lost { @Query(() => String) @Traced() @Public() lost() {} }
    mistakes.push(Lost);
  }
  const shared = {};
  export const context = () => shared;`;

const CONTROLLER_TEST = `
  import { Test } from '@nestjs/testing';
  import request from 'supertest';
  import { MeController } from '../src/me.controller.js';

  it('gives the user that the test sets', async () => {
    const module = await Test.createTestingModule({ controllers: [MeController] }).compile();
    const app = module.createNestApplication();
    await app.use((req: any, _res: any, next: any) => { req.user = { id: 'ann' }; next(); }).init();
    await request(app.getHttpServer()).get('/admin').expect(200, { id: 'ann' });
    await app.close();
  });`;

function addFeatures(folder) {
  copyExamples(join(folder, 'src'), 'nestjs-graphql.ts', 'socket-io.ts', 'event-stream.ts');
  copyFromManual(folder, 'docs/frameworks.md', 'src/chat.gateway.ts');
  write(folder, 'src/features.ts', FEATURES);
  register(folder, 'providers', 'ChatGateway', './chat.gateway.js');
  register(folder, 'providers', 'ShopResolver', './features.js');
  register(folder, 'providers', 'mistakes', './features.js', '...mistakes');
  register(folder, 'controllers', 'MoreController, HeirController', './features.js');
  const options = 'guardGraphQl({ driver: ApolloDriver, autoSchemaFile: true, context })';
  const entry = `GraphQLModule.forRoot<ApolloDriverConfig>(${options})`;
  register(folder, 'imports', 'GraphQLModule', '@nestjs/graphql', entry);
  addImport(folder, MODULE, 'ApolloDriver, type ApolloDriverConfig', '@nestjs/apollo');
  addImport(folder, MODULE, 'context', './features.js');
  addImport(folder, MODULE, 'guardGraphQl', './nestjs-graphql.js');
  // The app's own entity, which has none of a DynamicUser's fields but its id.
  const strategy = 'src/auth/auth.strategy.ts';
  edit(folder, strategy, 'User = DynamicLoadedUser', "User = Pick<DynamicLoadedUser, 'id'>");
  edit(folder, strategy, 'users.load(claims)', '$&.then(({ id }) => ({ id }))');
  addImport(folder, MAIN, 'CatchAll', './features.js');
  edit(folder, MAIN, "'1mb'", "'50mb'");
  const filter = 'if (process.env.FILTER) app.useGlobalFilters(new CatchAll());';
  edit(folder, MAIN, 'await app.listen', `${filter}\n$&`);
}

// By default, NestJS 12 would send traces to a service of Nest's, and download files for coding agents.
const NEST_12 = [12, 14, ' --no-observe --skip-skills'];

// The specs of spec/examples run on NestJS 11.
describe.each(matrix([NEST_12], [[11, 13, '']]))(
  'in the project of nest new %i',
  (major, graphQlMajor, flags) => {
    let folder;
    beforeAll(() => void (folder = followManual(major, `nest-${major}`, flags)));
    const startWith = (...settings) => startApp(folder, 'dist/main', ...settings);

    it("the manual's test passes as pasted, as do the starter's, and a controller's own", () => {
      write(folder, 'test/me.e2e-spec.ts', CONTROLLER_TEST);
      expect(npm(folder, 'test:e2e')).toMatch(/Tests:? +2 passed/);
      expect(npm(folder, 'test')).toMatch(/Tests:? +1 passed/);
    });

    it("the app guards its routes, gives wallets, and takes Dynamic's webhooks", async () => {
      npm(folder, 'build');
      const app = await startWith();
      await expectGuards(app);
      const { body: user } = await call(`${app.url}/me`, asBearer(app.tokenWith()));
      expect(user.wallets).toMatchObject([{ chain: 'eip155' }]);
      await expectWebhookRoute(app.url);
    });

    it.each([
      ['DYNAMIC_ENVIRONMENT_ID', /environmentId .* unset/],
      ['DYNAMIC_REDIS_URL', /Set DYNAMIC_REDIS_URL/],
    ])('it does not start with no %s', async (name, message) => {
      await expect(startWith({ [name]: undefined })).rejects.toThrow(message);
    });

    it('it shares a sign-out through Redis, which it closes with the app', async () => {
      const { port, url: DYNAMIC_REDIS_URL } = await startNewRedis();
      const { url, env } = await startWith({ DYNAMIC_REDIS_URL });
      expect(await reportSignOut(url, 'gone')).toBe(204);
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
      const offline = { ...env, ...LOOPBACK_ONLY };
      const { ended } = start(process.execPath, ['second.mjs'], offline, folder);
      expect(await ended).toEqual({ code: 0, output: 'user_refused\n' });
    }, 60_000);

    it("an audience that only ConfigModule's .env has counts, wherever that module is listed", async () => {
      const ofNest = [
        `config@${major === 11 ? 4 : major}`,
        ...['graphql', 'apollo'].map((name) => `${name}@${graphQlMajor}`),
        ...['websockets', 'platform-socket.io'].map((name) => `${name}@${major}`),
      ].map((name) => `@nestjs/${name}`);
      const forLaterSpecs = '@apollo/server @as-integrations/express5 graphql@16 ts-mixer';
      install(folder, ...ofNest, ...forLaterSpecs.split(' '));
      addImport(folder, MODULE, 'ConfigModule', '@nestjs/config');
      edit(folder, MODULE, 'AuthModule, ', '$&ConfigModule.forRoot({ isGlobal: true }), ');
      npm(folder, 'build');
      await expectGuards(await startWith({}, /AUDIENCE/));
    });

    describe('with base classes, GraphQL, a gateway and a user of its own', () => {
      beforeAll(() => {
        const file = 'src/auth/auth.module.ts';
        const [asking] = /(?<=and return ).*(?=\.)/.exec(read(join(folder, file)));
        const factory = `inject: [ConfigService], useFactory: (config: ConfigService) => ${asking}`;
        edit(folder, file, 'useFactory: () => readSettings()', factory);
        addImport(folder, file, 'ConfigService', '@nestjs/config');
        addFeatures(folder);
        npm(folder, 'build');
      });

      it('the settings can come from ConfigService, as the module says', async () => {
        await expectGuards(await startWith({}, /DYNAMIC/));
      });

      it('each route holds to its mark, and a sign-out still arrives', async () => {
        const { url, tokenWith } = await startWith();
        const member = asBearer(tokenWith({ sub: 'member', sid: 'leaves' }));
        const replies = [['/plain'], ['/plain', member], ['/feed'], ['/feed', member]].map(
          ([path, headers]) => call(url + path, headers),
        );
        expect(await Promise.all(replies)).toMatchObject([
          { status: 401 },
          { body: 'member' },
          { body: 'guest' },
          { body: 'member' },
        ]);
        expect(await reportSignOut(url, 'leaves')).toBe(204);
        expect((await call(`${url}/plain`, member)).body.code).toBe('user_refused');

        const body = JSON.stringify({ text: 'x'.repeat(5e6) });
        const headers = { 'content-type': 'application/json' };
        expect(await (await fetch(`${url}/upload`, { method: 'POST', headers, body })).json()).toBe(
          5e6,
        );
      });

      it('marks outlast a wrapper, an override, a mixin and a Proxy', async () => {
        const { url, tokenWith } = await startWith();
        const visitors = [
          {},
          asBearer(tokenWith()),
          asBearer(tokenWith({ scope: 'user:basic admin' })),
        ];
        const statusesAt = (path) =>
          Promise.all(visitors.map(async (headers) => (await call(url + path, headers)).status));
        expect(
          await Promise.all(['/traced', '/overridden', '/mixed', '/inherited'].map(statusesAt)),
        ).toEqual([
          [401, 403, 200],
          [401, 403, 200],
          [401, 403, 200],
          [401, 200, 200],
        ]);
      });

      it("a refusal and an outage keep their statuses in the app's catch-all filter", async () => {
        await expectGuards(await startWith({ FILTER: 'yes' }));
        const DYNAMIC_REDIS_URL = `redis://127.0.0.1:${await freePort()}`;
        const { url, tokenWith } = await startWith({ FILTER: 'yes', DYNAMIC_REDIS_URL });
        const { status, headers } = await fetch(`${url}/plain`, { headers: asBearer(tokenWith()) });
        expect([status, headers.get('x-filter'), await deliver(url, '{}', 'forged')]).toEqual([
          503,
          'ours',
          401,
        ]);
      });

      it('queries and fields are guarded', async () => {
        const { url, tokenWith } = await startWith();
        const member = asBearer(tokenWith({ sub: 'member' }));
        const admin = asBearer(tokenWith({ scope: 'user:basic admin' }));
        const replies = [
          ['me'],
          ['shop{takings}'],
          ['shop{takings}', member],
          ['me', member],
          ['shop{name}'],
          ['shop{takings}', admin],
        ].map(([field, headers]) =>
          call(`${url}/graphql?query={${field}}`, {
            ...headers,
            'apollo-require-preflight': 'yes',
          }),
        );
        const refused = (status, code) => ({
          status,
          body: { errors: [{ extensions: { code } }] },
        });
        expect(await Promise.all(replies)).toMatchObject([
          refused(401, 'missing_token'),
          refused(401, 'missing_token'),
          refused(403, 'insufficient_scope'),
          { status: 200, body: { data: { me: 'member' } }, cache: 'private, no-store' },
          { status: 200, body: { data: { shop: { name: 'shop' } } } },
          { status: 200, body: { data: { shop: { takings: 'plenty' } } } },
        ]);
      });

      it("the manual's gateway takes only a user, and only until the token expires", async () => {
        const { url, tokenWith } = await startWith();
        function eventsFor(token) {
          const [socket, events] = [connectSocketIo(`${url}/chat`, { auth: { token } }), []];
          socket
            .on('connect', () => events.push('connect'))
            .on('refused', (code) => events.push(code));
          return new Promise((resolve) => {
            for (const name of ['connect_error', 'disconnect']) {
              socket.on(name, (why) => resolve([...events, why.message ?? why]));
            }
          });
        }
        expect(await eventsFor(undefined)).toEqual(['missing_token']);
        await call(`${url}/plain`, asBearer(tokenWith()));
        expect(await eventsFor(tokenWith({ exp: Date.now() / 1000 + 3 }))).toEqual([
          'connect',
          'token_expired',
          'io server disconnect',
        ]);
      });

      it.each([
        ['Class', 'on each handler'],
        ['Bare', 'a gateway'],
        ['Feed', 'a subscription'],
        ['Type', 'is no handler'],
        ['Lost', 'Lost.lost has no mark'],
      ])('it does not start with the mistake %s, and says "%s"', async (MISTAKE, words) => {
        await expect(startWith({ MISTAKE })).rejects.toThrow(words);
      });

      it('on SIGTERM it finishes a request, and exits though connections are open', async () => {
        const { url, tokenWith, child, printed, ended } = await startWith();
        await nextEvent(
          connectSocketIo(`${url}/chat`, { auth: { token: tokenWith() } }),
          'connect',
        );
        expect((await CLIENTS['an event stream'](url, asBearer(tokenWith()))).isOpen).toBe(true);
        const reply = call(`${url}/slow`, { connection: 'close' });
        await printed(/Working/);
        child.kill('SIGTERM');
        expect((await reply).body).toBe('done');
        await ended;
      }, 60_000);
    });
  },
);

// It is only built: once started, it would send traces to another host.
it.each(matrix([], [12]))(
  "the recipe keeps what NestJS %i's default starter has for its tracing",
  (major) => {
    const folder = followManual(major, 'nest-observed', ' --skip-skills');
    npm(folder, 'build');
    expect(read(join(folder, 'dist/main.js'))).toMatch(/instrument: ObserveInstrument,\s+rawBody/);
  },
);
