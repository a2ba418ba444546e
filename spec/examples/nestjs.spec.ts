// spec/system/nestjs.spec.ts follows the manual in the projects of nest new.
import { Controller, Get, Inject, Req, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { GqlExecutionContext, Query, Resolver } from '@nestjs/graphql';
import { AuthGuard } from '@nestjs/passport';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { DynamicUsers } from 'passport-dynamic';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { asBearer, call, serve } from '../helpers/http';
import { admin, expired, issuer, member, outage } from '../helpers/issuer';
import { listen } from '../helpers/process';
import { classWith, decorated, graphQl, NEST_SETTINGS, serverOf } from './frameworks';
import { loadExample } from './hosts';
import { createNestApp, onFirstParameter, sampleRoutes } from './nest-app';

beforeEach(() => void vi.spyOn(console, 'error').mockImplementation(() => {}));

class Guard extends AuthGuard('dynamic') {
  getRequest = (context) => GqlExecutionContext.create(context).getContext().req;
}

it.each([
  ['token_expired', 401, issuer.options, expired],
  ['keys_unavailable', 503, outage, member],
])("the example's filter gives %s to a resolver too", async (code, status, options, token) => {
  const handle = vi.fn();
  const resolver = decorated(
    handle,
    Resolver(),
    Query(() => String),
    UseGuards(new Guard()),
  );
  const routes = await sampleRoutes(loadExample, handle);
  const parts = { ...routes, imports: [graphQl()], providers: [resolver] };
  const app = await createNestApp(loadExample, parts, new ExpressAdapter(), { options });
  const url = await serve(await serverOf(app));

  const headers = { ...asBearer(token), 'apollo-require-preflight': 'yes' };
  const { body } = await call(`${url}/graphql?query={me}`, headers);
  expect(body.errors).toMatchObject([{ extensions: { originalError: { code } } }]);
  expect(JSON.stringify(body)).not.toContain('well-known');
  expect(await call(`${url}/me`, headers)).toMatchObject({ status, body: { code } });
  expect(handle).not.toHaveBeenCalled();
});

it.each([
  ['Express', ExpressAdapter],
  ['Fastify', FastifyAdapter],
])(
  'on %s, @SignedIn() on a class guards each route, and no method undoes it',
  async (_, Adapter) => {
    const { SignedIn } = await loadExample('nestjs/signed-in.decorator');
    const route = (...decorators) => [
      ({ user }) => ({ id: user?.id }),
      onFirstParameter(Req()),
      ...decorators,
    ];
    const controllers = [
      classWith([Controller(), SignedIn()], {
        plain: route(Get('plain')),
        admin: route(Get('admin'), SignedIn({ scope: 'admin' })),
        optional: route(Get('optional'), SignedIn({ optional: true })),
      }),
      classWith([Controller(), SignedIn({ optional: true })], { feed: route(Get('feed')) }),
    ];
    const app = await createNestApp(loadExample, { controllers }, new Adapter(), issuer);
    const url = await serve(await serverOf(app));
    async function statusesOf(token) {
      const paths = ['plain', 'admin', 'optional', 'feed'];
      const replies = await Promise.all(
        paths.map((to) => call(`${url}/${to}`, token && asBearer(token))),
      );
      for (const { cache } of replies) expect(cache).toBe('private, no-store');
      return replies.map(({ status }) => status);
    }
    expect(await Promise.all([undefined, expired, member, admin].map(statusesOf))).toEqual([
      [401, 401, 401, 200],
      [401, 401, 401, 401],
      [200, 403, 200, 200],
      [200, 200, 200, 200],
    ]);
  },
);

describe('the module', () => {
  /** The variables are set only after the import, as ConfigModule sets them. */
  async function build(variables, modules = {}, parts = {}) {
    const { AuthModule } = await loadExample('nestjs/auth.module', modules);
    const { jwksUri, apiBaseUrl } = await listen(issuer);
    const all = {
      DYNAMIC_ENVIRONMENT_ID: issuer.environmentId,
      DYNAMIC_API_TOKEN: issuer.apiOptions.apiToken,
      DYNAMIC_JWKS_URI: jwksUri,
      DYNAMIC_API_BASE_URL: apiBaseUrl,
      ...variables,
    };
    for (const [name, value] of Object.entries(all)) vi.stubEnv(name, value);
    return NestFactory.create({ module: class {}, imports: [AuthModule], ...parts }, NEST_SETTINGS);
  }

  it('reads its settings when it is built, the audience too', async () => {
    const routes = await sampleRoutes(loadExample, (user) => user);
    const aud = 'https://app.example.io';
    const url = await serve(await serverOf(await build({ DYNAMIC_AUDIENCE: aud }, {}, routes)));
    const ask = async (token) => (await call(`${url}/me`, asBearer(token))).body;
    expect([await ask(issuer.accessToken({ aud })), await ask(member)]).toMatchObject([
      { wallets: [{ chain: 'eip155' }] },
      { code: 'invalid_audience' },
    ]);
  });

  it.each([
    ['DYNAMIC_ENVIRONMENT_ID', /environmentId .* unset/],
    ['DYNAMIC_API_TOKEN', /apiToken .* unset/],
  ])('stops the app without %s', async (name, message) => {
    await expect(build({ [name]: undefined })).rejects.toThrow(message);
  });

  it("gives the app's services a DynamicUsers on Redis, and closes that with the app", async () => {
    const redis = Object.fromEntries(
      ['connect', 'get', 'del', 'psetex', 'disconnect'].map((name) => [name, vi.fn()]),
    );
    class Service {
      constructor(public users) {}
    }
    Inject(DynamicUsers)(Service, undefined, 0);
    const modules = { '../../docs/examples/redis.ts': { connectRedis: () => redis } };
    const app = await build({ DYNAMIC_REDIS_URL: 'redis://127.0.0.1:1' }, modules, {
      providers: [Service],
    });
    await app.get(Service).users.forget('user-1');
    expect([redis.psetex.mock.calls.length, redis.disconnect.mock.calls.length]).toEqual([2, 0]);
    await app.close();
    expect(redis.disconnect).toHaveBeenCalledOnce();
  });
});
