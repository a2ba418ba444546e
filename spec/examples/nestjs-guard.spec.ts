// The NestJS example's guard, on controllers, gateways and message handlers.
import { All, Catch, Controller, HttpException, Scope } from '@nestjs/common';
import { ClientProxyFactory, MessagePattern, Payload } from '@nestjs/microservices';
import { PassportStrategy } from '@nestjs/passport';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { DynamicStrategy } from 'passport-dynamic';
import { firstValueFrom } from 'rxjs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { asBearer, call, freePort, serve } from '../helpers/http';
import { admin, expired, issuer, member } from '../helpers/issuer';
import { deliver, event } from '../helpers/webhook';
import { classWith, serverOf } from './frameworks';
import { onFirstParameter } from './nest-app';
import {
  ADAPTERS,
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

describe.each(ADAPTERS)('on %s', (_, Adapter) => {
  it('a request must pass its mark, in one check', async () => {
    const [OPEN, BROKEN] = [Array(4).fill('guest'), Array(4).fill(500)];
    // The mark, what each visitor gets, and the checks of an admin.
    const rows = [
      [SignedIn(), [401, 401, 'member', 'admin'], 1],
      [SignedIn({ optional: false }), [401, 401, 'member', 'admin'], 1],
      [SignedIn({ scope: 'admin' }), [401, 401, 403, 'admin'], 1],
      [SignedIn({ anyScope: ['b', 'admin'] }), [401, 401, 403, 'admin'], 1],
      [SignedIn({ optional: true }), ['guest', 401, 'member', 'admin'], 1],
      [Public(), OPEN, 0],
      [SignedIn({ scopes: 'admin' }), BROKEN, 0],
      [SignedIn({ scope: [] }), BROKEN, 0],
      [SignedIn({ scope: undefined }), BROKEN, 0],
    ];
    const controllers = rows.map(([mark], i) =>
      classWith([Controller(`${i}`)], { me: whoAmI(All(), mark) }),
    );
    const url = await start({ controllers }, Adapter);
    for (const [i, [, outcomes, checks]] of rows.entries()) {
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

  it('@CurrentUser gives one field by its name, and fails on a name that the user lacks', async () => {
    const route = (name, mark = SignedIn()) => [
      (value) => `notes:${value}`,
      onFirstParameter(example.CurrentUser(name)),
      All(name),
      mark,
    ];
    const methods = { id: route('id', SignedIn({ optional: true })), userId: route('userId') };
    const url = await start({ controllers: [classWith([Controller()], methods)] }, Adapter);
    expect([
      await call(`${url}/id`, asBearer(member)),
      await call(`${url}/id`),
      await call(`${url}/userId`, asBearer(member)),
    ]).toMatchObject([{ body: 'notes:member' }, { body: 'notes:undefined' }, { status: 500 }]);
  });

  it('another strategy of the same name changes nothing', async () => {
    const controllers = [classWith([Controller()], { me: whoAmI(All(), SignedIn()) })];
    const url = await start({ controllers }, Adapter);
    class Careless extends PassportStrategy(DynamicStrategy) {
      validate = () => ({ id: 'unchecked' });
    }
    new Careless(issuer.options);
    users.load.mockReturnValue(false);
    expect((await call(url, asBearer(member))).status).toBe(401);
  });

  it("a refusal keeps its status beside the app's catch-all filter, even from a handler", async () => {
    const methods = {
      me: whoAmI(All('me'), SignedIn()),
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

it('a message handler stops the app unless it is public, and says what to use', async () => {
  const startWith = (...marks) =>
    start({
      controllers: [classWith([Controller()], { hear: [() => {}, MessagePattern('a'), ...marks] })],
    });
  await startWith(Public());
  await expect(startWith()).rejects.toThrow('verifyToken');
  await expect(startWith(SignedIn())).rejects.toThrow('verifyToken');
});

it('a gateway stops the app unless it says how it is guarded', async () => {
  const startWith = (methods) => start({ providers: [classWith([WebSocketGateway()], methods)] });
  const afterInit = (...marks) => ({ afterInit: [() => {}, ...marks] });
  const hear = (...marks) => ({ hear: [() => {}, SubscribeMessage('a'), ...marks] });
  await startWith({ ...afterInit(Public()), ...hear(Public()) });
  for (const methodsOf of [
    () => ({}),
    () => hear(Public()),
    () => afterInit(),
    () => ({ ...afterInit(Public()), ...hear() }),
    () => ({ ...afterInit(Public()), ...hear(SignedIn()) }),
    () => afterInit(SignedIn()),
  ]) {
    await expect(startWith(methodsOf())).rejects.toThrow('guardNamespace');
  }
});

it('an unmarked route of a request-scoped controller stops the app too', async () => {
  const Scoped = classWith([Controller({ scope: Scope.REQUEST })], { me: whoAmI(All()) });
  await expect(start({ controllers: [Scoped] })).rejects.toThrow('has no mark');
});

it('a message handler that refuses, or asks for a user that it cannot have, answers with an error', async () => {
  const verify = (token) =>
    app
      .get(example.AuthStrategy)
      .verifyToken(token)
      .then(({ id }) => id);
  const handlers = classWith([Controller()], {
    verify: [verify, onFirstParameter(Payload()), MessagePattern('verify'), Public()],
    trust: whoAmI(MessagePattern('trust'), Public()),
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
