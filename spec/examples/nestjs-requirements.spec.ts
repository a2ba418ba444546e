// What a route of the NestJS example requires survives decorators, inheritance and instrumentation.
import { Controller, Get, UseGuards, VersioningType } from '@nestjs/common';
import { RouterExecutionContext } from '@nestjs/core/router/router-execution-context';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { describe, expect, it, vi } from 'vitest';
import { asBearer, call, serve } from '../helpers/http';
import { admin, member } from '../helpers/issuer';
import { deliver, event } from '../helpers/webhook';
import { classWith, serverOf } from './frameworks';
import { create, example, loadForEachTest, Public, SignedIn, start, whoAmI } from './nest-guard';

loadForEachTest();

/** What a guest, a member and an admin get. */
const [OPEN, OPTIONAL, USERS, ADMINS] = [
  ['guest', 'guest', 'guest'],
  ['guest', 'member', 'admin'],
  [401, 'member', 'admin'],
  [401, 403, 'admin'],
];
const ForAdmins = () => SignedIn({ scope: 'admin' });
const Optional = () => SignedIn({ optional: true });
const Bare = (Guard = example.SignedInGuard) => UseGuards(Guard);

function wrap(method, name, copiesMetadata = false) {
  const wrapper = (...args) => method(...args);
  for (const key of copiesMetadata ? Reflect.getMetadataKeys(method) : []) {
    Reflect.defineMetadata(key, Reflect.getMetadata(key, method), wrapper);
  }
  return Object.defineProperty(wrapper, 'name', { value: name });
}

/** A decorator that replaces the method's function, as tracing does. */
const Traced =
  (name = '') =>
  (_prototype, _name, method) => ({ ...method, value: wrap(method.value, name) });

const routed = (...decorators) => ({ me: whoAmI(Get(), ...decorators) });
const controller = (onClass, methods, Base = undefined) =>
  classWith([Controller('route'), ...onClass], methods, Base);
const withPublicNeighbour = (...decorators) =>
  controller([Public()], { ...routed(...decorators), open: whoAmI(Get('open'), Public()) });

async function outcomesAt(url) {
  const replies = [undefined, member, admin].map((token) =>
    call(`${url}/route`, token && asBearer(token)),
  );
  return (await Promise.all(replies)).map(({ status, body }) => (status === 200 ? body : status));
}

describe.each([
  ['Express', ExpressAdapter],
  ['Fastify', FastifyAdapter],
])('on %s', (_, Adapter) => {
  it.each([
    ['a traced method', ADMINS, () => controller([], routed(Traced(), ForAdmins()))],
    [
      'one whose wrapper has a public name',
      ADMINS,
      () => withPublicNeighbour(Traced('open'), ForAdmins()),
    ],
    ['a traced public method', OPEN, () => controller([], routed(Traced(), Public()))],
    ["a public class's subclass", USERS, () => controller([], routed(), classWith([Public()], {}))],
    [
      'a route from a public class',
      USERS,
      () => controller([], {}, classWith([Public()], routed())),
    ],
    [
      'an inherited public method',
      USERS,
      () => controller([], {}, classWith([], routed(Public()))),
    ],
    [
      "the same in an admins' class",
      ADMINS,
      () => controller([ForAdmins()], {}, classWith([], routed(Public()))),
    ],
    ['an override', ADMINS, () => controller([], routed(), classWith([], routed(ForAdmins())))],
    [
      'a public override',
      ADMINS,
      () => controller([], routed(Public()), classWith([], routed(ForAdmins()))),
    ],
    [
      'an optional override',
      ADMINS,
      () => controller([], routed(Optional()), classWith([], routed(ForAdmins()))),
    ],
    [
      'a public subclass',
      ADMINS,
      () => controller([Public()], routed(), classWith([ForAdmins()], {})),
    ],
    [
      'a grandchild',
      ADMINS,
      () => controller([SignedIn()], routed(), classWith([], {}, classWith([ForAdmins()], {}))),
    ],
    [
      'a base class, whatever its subclass needs',
      USERS,
      () =>
        Object.getPrototypeOf(
          controller([ForAdmins()], routed(ForAdmins()), controller([], routed())),
        ),
    ],
    [
      'a bare guard over an optional class',
      USERS,
      () => controller([Bare()], routed(), classWith([Optional()], {})),
    ],
    [
      'a bare guard over an optional method',
      USERS,
      () => controller([], routed(Bare()), classWith([], routed(Optional()))),
    ],
    [
      'a bare subclass of the guard',
      USERS,
      () => controller([Public()], routed(Bare(class extends example.SignedInGuard {}))),
    ],
    [
      'another guard over an optional class',
      OPTIONAL,
      () => controller([Bare({ canActivate: () => true })], routed(), classWith([Optional()], {})),
    ],
  ])('%s gives %j', async (_, outcomes, make) => {
    expect(await outcomesAt(await start({ controllers: [make()] }, Adapter))).toEqual(outcomes);
  });

  describe('a method that a library replaces at run time', () => {
    it('keeps its requirements, if it is replaced before Nest routes it', async () => {
      const Class = withPublicNeighbour(ForAdmins());
      Class.prototype.me = wrap(Class.prototype.me, '', true);
      expect(await outcomesAt(await start({ controllers: [Class] }, Adapter))).toEqual(ADMINS);
    });

    it('keeps them if it is replaced afterwards', async () => {
      const Class = withPublicNeighbour(ForAdmins());
      const url = await start({ controllers: [Class] }, Adapter);
      Class.prototype.me = wrap(Class.prototype.me, '');
      expect(await outcomesAt(url)).toEqual(ADMINS);
    });

    it.each([
      ['me', ADMINS],
      ['wrapper', [500, 500, 500]],
      ['toString', [500, 500, 500]],
    ])("inside Nest's router, by a function named %s, gives %j", async (name, outcomes) => {
      const { create } = RouterExecutionContext.prototype;
      vi.spyOn(RouterExecutionContext.prototype, 'create').mockImplementation(function (
        instance,
        method,
        ...rest
      ) {
        return create.call(this, instance, wrap(method, name), ...rest);
      });
      const url = await start({ controllers: [withPublicNeighbour(ForAdmins())] }, Adapter);
      expect(await outcomesAt(url)).toEqual(outcomes);
    });
  });

  it.each([
    ['', (app) => app.enableVersioning({ type: VersioningType.URI, defaultVersion: '1' })],
    [
      '',
      (app) =>
        app.enableVersioning({ type: VersioningType.HEADER, header: 'v', defaultVersion: '1' }),
    ],
    [
      '/api',
      (app) =>
        app
          .setGlobalPrefix('api')
          .enableVersioning({ type: VersioningType.URI, defaultVersion: '1' }),
    ],
  ])('under versioning, the webhook is at %s/webhooks/dynamic (%#)', async (prefix, setUp) => {
    const app = await create({}, Adapter);
    setUp(app);
    const url = await serve(await serverOf(app));
    expect(await deliver(url + prefix, event('ping', 'environment', {}))).toBe(204);
  });
});
