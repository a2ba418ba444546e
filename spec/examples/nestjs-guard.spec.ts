// The NestJS example's guard, on controllers, gateways and message handlers.
import {
  All,
  Catch,
  Controller,
  HttpException,
  Injectable,
  Scope,
  UseGuards,
} from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { ClientProxyFactory, MessagePattern, Payload } from '@nestjs/microservices';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { firstValueFrom } from 'rxjs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { asBearer, call, freePort, serve } from '../helpers/http';
import { admin, expired, issuer, member } from '../helpers/issuer';
import { deliver, event } from '../helpers/webhook';
import { classWith, serverOf } from './frameworks';
import { onFirstParameter } from './nest-app';
import {
  create,
  example,
  loadForEachTest,
  Public,
  SignedIn,
  start,
  users,
  whoAmI,
} from './nest-guard';

const unlucky = issuer.accessToken({ sub: 'unlucky' });

loadForEachTest();

describe.each([
  ['Express', ExpressAdapter],
  ['Fastify', FastifyAdapter],
])('on %s', (_, Adapter) => {
  it('a request must pass its class and its method, in as few checks as that needs', async () => {
    const [USERS, ADMINS] = [
      [401, 401, 'member', 'admin'],
      [401, 401, 403, 'admin'],
    ];
    const [OPEN, OPTIONAL] = [Array(4).fill('guest'), ['guest', 401, 'member', 'admin']];
    const [scope, optional] = ['admin', true];
    // On the class, on the method, what each visitor gets, and the checks of an admin.
    const rows = [
      [[], [], USERS, 1],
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
    const url = await start({ controllers }, Adapter);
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
      me: whoAmI(All('me')),
      admin: whoAmI(All('admin'), SignedIn({ scope: 'admin' })),
      own: [() => users.load({ sub: 'unlucky' }), All('own'), Public()],
    };
    const app = await create({ controllers: [classWith([Controller()], methods)] }, Adapter);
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

describe.each([
  ['a gateway', 'providers', WebSocketGateway, SubscribeMessage, 'guardNamespace'],
  ['a message handler', 'controllers', Controller, MessagePattern, 'verifyToken'],
])('%s', (_, list, Class, Handler, cure) => {
  function startWith(onClass, onMethod, Base = undefined, providers = []) {
    const methods = { hear: [() => {}, Handler('a'), ...onMethod] };
    const parts = { providers, controllers: [] };
    parts[list].push(classWith([Class(), ...onClass], methods, Base));
    return start(parts);
  }

  it('stops the app unless it is public, and says what to use', async () => {
    const mistakes = [
      [[SignedIn()], []],
      [[Public()], [SignedIn()]],
      [[UseGuards(example.SignedInGuard)], []],
      [[], []],
      [[], [], classWith([Public()], {})],
    ];
    for (const mistake of mistakes) await expect(startWith(...mistake)).rejects.toThrow(cure);
    await startWith([Public()], []);
  });

  it('does so beside a request-scoped subclass of the guard', async () => {
    const useClass = classWith([Injectable({ scope: Scope.REQUEST })], {}, example.SignedInGuard);
    const providers = [{ provide: APP_GUARD, useClass }];
    await expect(startWith([], [], undefined, providers)).rejects.toThrow(cure);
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
  const app = await create({ controllers: [handlers] });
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
  expect((await call(await start({ providers }))).status).toBe(404);
});
