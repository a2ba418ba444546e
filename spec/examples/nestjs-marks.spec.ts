// However a class is built, a route of the NestJS example keeps its mark, or is closed.
import { Controller, Get, Injectable, Module, UseGuards, VersioningType } from '@nestjs/common';
import { RouterExecutionContext } from '@nestjs/core/router/router-execution-context';
import { Test } from '@nestjs/testing';
import { Mixin } from 'ts-mixer';
import { describe, expect, it, vi } from 'vitest';
import { asBearer, call, serve } from '../helpers/http';
import { admin, member } from '../helpers/issuer';
import { deliver, event } from '../helpers/webhook';
import { classWith, NEST_SETTINGS, serverOf } from './frameworks';
import { ADAPTERS, create, loadForEachTest, Public, SignedIn, start, whoAmI } from './nest-guard';

loadForEachTest();

/** What a guest, a member and an admin get. */
const [OPEN, OPTIONAL, USERS, ADMINS, CLOSED] = [
  ['guest', 'guest', 'guest'],
  ['guest', 'member', 'admin'],
  [401, 'member', 'admin'],
  [401, 403, 'admin'],
  [500, 500, 500],
];
const UNMARKED = /Plain\.me has no mark\. .*@SignedIn\(\) or @Public\(\)/;
const ForAdmins = () => SignedIn({ scope: 'admin' });
const Optional = () => SignedIn({ optional: true });

function wrap(method, name = '', copiesMetadata = false) {
  const wrapper = (...args) => method(...args);
  for (const key of copiesMetadata ? Reflect.getMetadataKeys(method) : []) {
    Reflect.defineMetadata(key, Reflect.getMetadata(key, method), wrapper);
  }
  return Object.defineProperty(wrapper, 'name', { value: name });
}

/** A decorator that replaces the method's function, as tracing does. */
const Traced =
  (...args) =>
  (_prototype, _name, method) => ({ ...method, value: wrap(method.value, ...args) });

const routed = (...decorators) => ({ me: whoAmI(Get(), ...decorators) });
const base = (...decorators) => classWith([], routed(...decorators));
const controller = (methods, Base = undefined) => classWith([Controller('route')], methods, Base);
const withPublicNeighbour = (...decorators) =>
  controller({ ...routed(...decorators), open: whoAmI(Get('open'), Public()) });

async function outcomesAt(url) {
  const replies = [undefined, member, admin].map((token) =>
    call(`${url}/route`, token && asBearer(token)),
  );
  return (await Promise.all(replies)).map(({ status, body }) => (status === 200 ? body : status));
}

describe.each(ADAPTERS)('on %s', (_, Adapter) => {
  const startWith = async (make) => start({ controllers: [make()] }, Adapter);

  it.each([
    // A mixin loses Nest's own record of a method's parameters, so this handler is given no user.
    ['a mixin', [401, 403, 'guest'], () => controller({}, Mixin(base(ForAdmins()), class {}))],
    ['an inherited route', ADMINS, () => controller({}, classWith([], {}, base(ForAdmins())))],
    ['an inherited public route', OPEN, () => controller({}, base(Public()))],
    [
      'an override with its own mark',
      OPTIONAL,
      () => controller(routed(Optional()), base(Public())),
    ],
    [
      'a base class, whatever its subclass needs',
      USERS,
      () => Object.getPrototypeOf(controller(routed(ForAdmins()), controller(routed(SignedIn())))),
    ],
    ['a wrapper below the mark', ADMINS, () => withPublicNeighbour(ForAdmins(), Traced('open'))],
    [
      'a wrapper that copies metadata, and has a public name',
      ADMINS,
      () => withPublicNeighbour(Traced('open', true), ForAdmins()),
    ],
    [
      'a class behind a Proxy',
      ADMINS,
      () => Reflect.decorate([Controller('route'), (it) => new Proxy(it, {})], base(ForAdmins())),
    ],
    [
      "a guard of the app's own",
      ADMINS,
      () => controller(routed(UseGuards({ canActivate: () => true }), ForAdmins())),
    ],
  ])('%s gives %j', async (_, outcomes, make) => {
    expect(await outcomesAt(await startWith(make))).toEqual(outcomes);
  });

  it.each([
    ['no mark', () => controller(routed())],
    ['no mark, in a base class', () => controller({}, base())],
    ['an override that has none', () => controller(routed(), base(ForAdmins()))],
    ['an override of a public one', () => controller(routed(), base(Public()))],
    ['a wrapper that drops it', () => controller(routed(Traced(), ForAdmins()))],
    ['one that has a public name', () => withPublicNeighbour(Traced('open'), ForAdmins())],
  ])('a route with %s stops the app, which names it and the cure', async (_, make) => {
    await expect(startWith(make)).rejects.toThrow(UNMARKED);
  });

  describe('a method that a library replaces at run time', () => {
    it('keeps its mark, if it is replaced before Nest routes it', async () => {
      const Class = withPublicNeighbour(ForAdmins());
      Class.prototype.me = wrap(Class.prototype.me, '', true);
      expect(await outcomesAt(await startWith(() => Class))).toEqual(ADMINS);
    });

    it('keeps it if it is replaced afterwards', async () => {
      const Class = withPublicNeighbour(ForAdmins());
      const url = await startWith(() => Class);
      Class.prototype.me = wrap(Class.prototype.me);
      expect(await outcomesAt(url)).toEqual(ADMINS);
    });

    it.each([
      ['wrapper', true, ADMINS],
      ['me', false, CLOSED],
      ['open', false, CLOSED],
    ])(
      "inside Nest's router, named %s (with metadata: %s), gives %j",
      async (name, copies, outcomes) => {
        const { create } = RouterExecutionContext.prototype;
        vi.spyOn(RouterExecutionContext.prototype, 'create').mockImplementation(function (
          instance,
          method,
          ...rest
        ) {
          return create.call(this, instance, wrap(method, name, copies), ...rest);
        });
        const url = await startWith(() => withPublicNeighbour(ForAdmins()));
        expect(await outcomesAt(url)).toEqual(outcomes);
      },
    );
  });

  it.each([
    ['', { type: VersioningType.URI }],
    ['', { type: VersioningType.HEADER, header: 'v' }],
    ['/api', { type: VersioningType.URI }],
  ])('under versioning, the webhook is at %s/webhooks/dynamic (%#)', async (prefix, versioning) => {
    const app = await create({}, Adapter);
    app.setGlobalPrefix(prefix).enableVersioning({ ...versioning, defaultVersion: '1' });
    const url = await serve(await serverOf(app));
    expect(await deliver(url + prefix, event('ping', 'environment', {}))).toBe(204);
  });
});

it.each([
  ['a class', (mark) => Reflect.decorate([(it) => new Proxy(it, {}), mark], class Shop {})],
  ['a module', (mark) => Reflect.decorate([mark, Module({})], class Shop {})],
  ['a property', (mark) => Reflect.decorate([mark], class Shop {}.prototype, 'takings')],
  [
    'a getter',
    (mark) => Reflect.decorate([mark], class Shop {}.prototype, 'takings', { get() {} }),
  ],
])('a mark on %s throws when its class is defined', (_, decorate) => {
  for (const mark of [ForAdmins(), Public()]) {
    expect(() => decorate(mark)).toThrow(/^Shop.*on each handler/);
  }
});

it.each([
  ['public', () => [ForAdmins(), Public()]],
  ['weaker', () => [SignedIn(), ForAdmins()]],
  ['behind a wrapper', () => [Public(), Traced(), ForAdmins()]],
])('a second mark throws, though it is %s', (_, marks) => {
  expect(() => base(...marks())).toThrow(/Plain\.me.*two marks/);
});

it("a subclass cannot put a second mark on its base's method", () => {
  const Heir = classWith([], {}, base(ForAdmins()));
  expect(() => Public()(Heir.prototype, 'me')).toThrow('two marks');
});

it('optional beside a scope throws', () => {
  expect(() => SignedIn({ optional: true, scope: 'admin' })).toThrow('optional');
});

it("@SignedIn() on a service's method stops the app", async () => {
  const service = classWith([Injectable()], { wipe: [() => {}, ForAdmins()] });
  await expect(start({ providers: [service] })).rejects.toThrow(/Plain\.wipe is no handler/);
});

it("a library's route is marked from outside, as the manual says", async () => {
  const MetricsController = controller(routed());
  Public()(MetricsController.prototype, 'me');
  expect(await outcomesAt(await start({ controllers: [MetricsController] }))).toEqual(OPEN);
});

it("a controller's own test needs no override, and an app with no AuthModule serves nobody", async () => {
  const Class = controller(routed(ForAdmins()));
  const module = await Test.createTestingModule({ controllers: [Class] }).compile();
  expect(module.get(Class).me({ id: 'ann' })).toBe('ann');
  const url = await serve(await serverOf(module.createNestApplication(NEST_SETTINGS)));
  expect(await outcomesAt(url)).toEqual(CLOSED);
  expect(String(console.error.mock.calls)).toContain('AuthModule');
});
