// The NestJS example's guard, as a decorator and as the app's own.
import { All, Catch, Controller, HttpException, UseGuards } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { Field, ObjectType, Query, ResolveField, Resolver } from '@nestjs/graphql';
import { ClientProxyFactory, MessagePattern, Payload } from '@nestjs/microservices';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { DynamicApiError, userFromClaims } from 'passport-dynamic';
import { firstValueFrom } from 'rxjs';
import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { graphQlOptions } from '../../docs/examples/nestjs-graphql';
import { asBearer, call, freePort, serve } from '../helpers/http';
import { admin, expired, issuer, member } from '../helpers/issuer';
import { deliver, event, WEBHOOK_SECRET } from '../helpers/webhook';
import { classWith, graphQl, serverOf } from './frameworks';
import { createNestApp, loadNest, onFirstParameter } from './nest-app';

const unlucky = issuer.accessToken({ sub: 'unlucky' });

let example, users, SignedIn, Public;
beforeEach(async () => {
  vi.spyOn(console, 'error').mockImplementation(() => {});
  example = await loadNest();
  ({ SignedIn, Public } = example);
  const load = (claims) =>
    claims.sub === 'unlucky'
      ? Promise.reject(new DynamicApiError('a secret'))
      : userFromClaims(claims);
  users = { load: vi.fn(load), handleEvent: vi.fn() };
});

function create(parts, { isGlobal = false, Adapter = ExpressAdapter } = {}) {
  const guard = isGlobal ? [{ provide: APP_GUARD, useClass: example.SignedInGuard }] : [];
  const all = { ...parts, providers: [...(parts.providers ?? []), ...guard] };
  const settings = { options: issuer.options, webhookSecret: WEBHOOK_SECRET };
  return createNestApp(example, all, new Adapter(), settings, { users, rawBody: true });
}
const start = async (...args) => serve(await serverOf(await create(...args)));

/** A method that gives the id of its user. */
const whoAmI = (...decorators) => [
  (user) => user?.id ?? 'guest',
  onFirstParameter(example.CurrentUser()),
  ...decorators,
];

describe.each([
  ['Express', ExpressAdapter, false],
  ['Express', ExpressAdapter, true],
  ['Fastify', FastifyAdapter, false],
  ['Fastify', FastifyAdapter, true],
])('on %s (%#)', (_, Adapter, isGlobal) => {
  it(`a request must pass its class and its method, in as few checks as that needs (global: ${isGlobal})`, async () => {
    const [USERS, ADMINS] = [
      [401, 401, 'member', 'admin'],
      [401, 401, 403, 'admin'],
    ];
    const [OPEN, OPTIONAL] = [Array(4).fill('guest'), ['guest', 401, 'member', 'admin']];
    const [scope, optional] = ['admin', true];
    // On the class, on the method, what each visitor gets, and the checks of an admin.
    const rows = [
      [[], [], isGlobal ? USERS : OPEN, isGlobal ? 1 : 0],
      [[SignedIn()], [], USERS, 1],
      [[], [SignedIn()], USERS, 1],
      [[SignedIn()], [SignedIn()], USERS, 1],
      [[SignedIn()], [SignedIn({ scope })], ADMINS, 1],
      [[SignedIn({ scope })], [SignedIn()], ADMINS, 1],
      [[SignedIn({ scope })], [SignedIn({ scope: 'user:basic' })], ADMINS, 2],
      [
        [SignedIn({ anyScope: ['a', 'user:basic'] })],
        [SignedIn({ anyScope: ['b', scope] })],
        ADMINS,
        2,
      ],
      [[], [SignedIn({ scope }), SignedIn()], ADMINS, 1],
      [[SignedIn({ optional })], [], OPTIONAL, 1],
      [[], [SignedIn({ optional })], OPTIONAL, 1],
      [[SignedIn()], [SignedIn({ optional })], USERS, 1],
      [[SignedIn({ optional, scope })], [SignedIn()], ADMINS, 1],
      [[Public()], [], OPEN, 0],
      [[], [Public()], OPEN, 0],
      [[SignedIn()], [Public()], OPEN, 0],
      [[Public()], [SignedIn()], USERS, 1],
      [[Public()], [UseGuards(example.SignedInGuard)], USERS, 1],
      [[SignedIn({ scope })], [SignedIn(), Public()], ADMINS, 1],
      [[SignedIn(), Public()], [], USERS, 1],
      [[], [SignedIn({ scopes: scope })], [500, 500, 500, 500], 0],
      [[SignedIn({ scope: [] })], [SignedIn()], [500, 500, 500, 500], 0],
    ];
    const controllers = rows.map(([onClass, onMethod], i) =>
      classWith([Controller(`${i}`), ...onClass], { me: whoAmI(All(), ...onMethod) }),
    );
    const url = await start({ controllers }, { isGlobal, Adapter });
    for (const [i, [, , outcomes, checks]] of rows.entries()) {
      const seen = [];
      for (const token of [undefined, expired, member, admin]) {
        users.load.mockClear();
        const { status, body, cache } = await call(`${url}/${i}`, token && asBearer(token));
        expect(cache).toBe(outcomes === OPEN ? null : 'private, no-store');
        seen.push(status === 200 ? body : status);
      }
      expect([i, seen, users.load.mock.calls.length]).toEqual([i, outcomes, checks]);
    }
    expect(await deliver(url, event('ping', 'environment', {}))).toBe(204);
  });

  it("a refusal keeps its status beside the app's catch-all filter, even from a handler", async () => {
    const methods = {
      me: whoAmI(All('me'), ...(isGlobal ? [] : [SignedIn()])),
      admin: whoAmI(All('admin'), SignedIn({ scope: 'admin' })),
      own: [() => users.load({ sub: 'unlucky' }), All('own'), Public()],
    };
    const app = await create(
      { controllers: [classWith([Controller()], methods)] },
      { isGlobal, Adapter },
    );
    function answer(error, host) {
      const [status, body] =
        error instanceof HttpException ? [error.getStatus(), error.getResponse()] : [500, {}];
      app.getHttpAdapter().reply(host.switchToHttp().getResponse(), body, status);
    }
    app.useGlobalFilters(new (classWith([Catch()], { catch: [answer] }))());
    const url = await serve(await serverOf(app));
    const requests = [
      ['me', expired],
      ['admin', member],
      ['me', unlucky],
      ['own', member],
    ];
    const replies = await Promise.all(
      requests.map(([path, token]) => call(`${url}/${path}`, asBearer(token))),
    );
    const outage = {
      status: 503,
      body: { code: 'user_unavailable', message: 'Try again shortly.' },
    };
    expect(replies).toMatchObject([
      { status: 401, challenge: expect.stringContaining('token_expired') },
      { status: 403, body: { code: 'insufficient_scope' } },
      outage,
      outage,
    ]);
    expect(await deliver(url, '{}', 'forged')).toBe(401);
  });
});

describe.each([false, true])('with a global guard: %s,', (isGlobal) => {
  /** A public list of 50 items, whose fields have resolvers. */
  function withFields(options) {
    class Item {}
    Field(() => String)(Item.prototype, 'name');
    ObjectType(`Item${crypto.randomUUID().replaceAll('-', '')}`)(Item);
    const field = (...decorators) =>
      whoAmI(
        ResolveField(() => String),
        ...decorators,
      );
    const resolver = classWith([Resolver(() => Item)], {
      items: [() => Array(50).fill({ name: 'a' }), Query(() => [Item]), Public()],
      secret: field(SignedIn({ scope: 'admin' })),
      plain: field(),
      open: field(Public()),
    });
    return { imports: [graphQl(options)], providers: [resolver] };
  }

  it('a field under a public query is guarded, with one check for all items', async () => {
    const url = await start(withFields(graphQlOptions), { isGlobal });
    async function ask(field, token = '') {
      const headers = { ...asBearer(token), 'apollo-require-preflight': 'yes' };
      const { status, body } = await call(`${url}/graphql?query={items{${field}}}`, headers);
      return [status, body.errors?.[0].extensions.code ?? body.data.items[49][field]];
    }
    expect([await ask('secret', admin), users.load.mock.calls.length]).toEqual([[200, 'admin'], 1]);
    expect([
      await ask('secret'),
      await ask('secret', member),
      await ask('plain'),
      await ask('open'),
    ]).toEqual([
      [401, 'missing_token'],
      [403, 'insufficient_scope'],
      isGlobal ? [401, 'missing_token'] : [200, 'guest'],
      [200, 'guest'],
    ]);
  });

  it('the app does not start if Nest would skip the guards of fields', async () => {
    await expect(start(withFields({}), { isGlobal })).rejects.toThrow('fieldResolverEnhancers');
  });

  describe.each([
    ['a gateway', 'providers', WebSocketGateway, SubscribeMessage, 'guardNamespace'],
    ['a message handler', 'controllers', Controller, MessagePattern, 'verifyToken'],
  ])('%s', (_, list, Class, Handler, cure) => {
    const startWith = (onClass, onMethod) => {
      const part = classWith([Class(), ...onClass], {
        hear: [() => {}, Handler('a'), ...onMethod],
      });
      return start({ [list]: [part] }, { isGlobal }).then(
        () => 'started',
        ({ message }) => message,
      );
    };

    it('stops the app if it looks guarded, and says what to use', async () => {
      const stopped = expect.stringContaining(cure);
      expect([
        await startWith([SignedIn()], []),
        await startWith([Public()], [SignedIn()]),
        await startWith([UseGuards(example.SignedInGuard)], []),
        await startWith([], []),
        await startWith([Public()], []),
      ]).toEqual([stopped, stopped, stopped, isGlobal ? stopped : 'started', 'started']);
    });
  });

  it('a message handler that refuses, or asks for a user that it cannot have, answers with an error', async () => {
    const verify = (token) =>
      app
        .get(example.AuthStrategy)
        .verifyToken(token)
        .then(({ id }) => id);
    const handlers = classWith([Controller(), Public()], {
      verify: [verify, onFirstParameter(Payload()), MessagePattern('verify')],
      trust: whoAmI(MessagePattern('trust')),
    });
    const app = await create({ controllers: [handlers] }, { isGlobal });
    const host = '127.0.0.1';
    const service = app.connectMicroservice(
      { options: { host, port: await freePort() } },
      { inheritAppConfig: true },
    );
    await app.startAllMicroservices();
    await serverOf(app);
    const client = ClientProxyFactory.create({
      options: { host, port: service.unwrap().address().port },
    });
    onTestFinished(() => client.close());
    const send = (...args) => firstValueFrom(client.send(...args)).catch(({ status }) => status);
    expect([
      await send('verify', member),
      await send('verify', expired),
      await send('trust', { user: { id: 'admin' } }),
    ]).toEqual(['member', 'error', 'error']);
  });
});

it('the app starts beside providers that are not classes', async () => {
  const values = [
    null,
    0,
    'text',
    Object.create(null),
    Object.create(Object.create(null)),
    () => {},
  ];
  const providers = values.map((useValue, i) => ({ provide: `${i}`, useValue }));
  expect((await call(await start({ providers }, { isGlobal: true }))).status).toBe(404);
});
