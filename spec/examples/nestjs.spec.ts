// spec/system/nestjs.spec.ts follows the manual in the projects of nest new.
import { once } from 'node:events';
import { Controller, Get, Inject, Req } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { DynamicUsers, redisStore } from 'passport-dynamic';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { openEventStream } from '../../docs/examples/event-stream';
import { acceptWebSockets } from '../../docs/examples/ws';
import { CLIENTS } from '../helpers/connections';
import { asBearer, call, serve } from '../helpers/http';
import { issuer, member } from '../helpers/issuer';
import { listen } from '../helpers/process';
import { sleep } from '../helpers/strategy';
import { never } from '../helpers/users';
import { classWith, NEST_SETTINGS, serverOf } from './frameworks';
import { loadNest, onFirstParameter, sampleResolvers, sampleRoutes } from './nest-app';

beforeEach(() => void vi.spyOn(console, 'error').mockImplementation(() => {}));

describe('the module', () => {
  /** The variables are set only after the import, as ConfigModule sets them. */
  async function build(variables, modules = {}, partsOf = () => ({})) {
    const example = await loadNest(modules);
    const { jwksUri, apiBaseUrl } = await listen(issuer);
    const all = {
      DYNAMIC_ENVIRONMENT_ID: issuer.environmentId,
      DYNAMIC_API_TOKEN: issuer.apiOptions.apiToken,
      DYNAMIC_JWKS_URI: jwksUri,
      DYNAMIC_API_BASE_URL: apiBaseUrl,
      DYNAMIC_REDIS_URL: 'memory',
      ...variables,
    };
    for (const [name, value] of Object.entries(all)) vi.stubEnv(name, value);
    return NestFactory.create(
      { module: class {}, imports: [example.AuthModule], ...partsOf(example) },
      NEST_SETTINGS,
    );
  }

  it('reads its settings when it is built, the audience too', async () => {
    const routes = (example) => sampleRoutes(example, (user) => user);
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
    ['DYNAMIC_REDIS_URL', /Set DYNAMIC_REDIS_URL.*memory/],
  ])('stops the app without %s', async (name, message) => {
    await expect(build({ [name]: undefined })).rejects.toThrow(message);
  });

  it('lets an app with GraphQL close after 5 s, though connections are open, and cuts no request', async () => {
    let strategy;
    const events = [(req) => openEventStream(req, req.res, strategy).then(never), Get('events')];
    const app = await build({}, {}, (example) => {
      strategy = example.AuthStrategy;
      const { imports, providers } = sampleResolvers(example, (user) => user);
      const methods = {
        events: [...events, onFirstParameter(Req()), example.SignedIn()],
        slow: [() => sleep(1000).then(() => 'done'), Get('slow'), example.Public()],
      };
      const controllers = [classWith([Controller()], methods)];
      // In this order, Apollo has finished waiting before any hook of AuthModule runs.
      return { imports: [...imports, example.AuthModule], providers, controllers };
    });
    strategy = app.get(strategy);
    acceptWebSockets(app.getHttpServer(), strategy, () => {});
    const url = await app.listen(0, '127.0.0.1').then(() => app.getUrl());
    const open = await Promise.all(
      ['ws', 'an event stream'].map((kind) => CLIENTS[kind](url, asBearer(member))),
    );
    expect(open).toMatchObject(Array(2).fill({ isOpen: true }));
    const reply = call(`${url}/slow`);
    await once(app.getHttpServer(), 'request');

    // Apollo's own wait ends at 10 s, so this timer shows which of the two closed the app.
    const closed = app.close().then(() => 'closed');
    expect(await Promise.race([closed, sleep(9500)])).toBe('closed');
    expect((await reply).body).toBe('done');
    await vi.waitFor(() => expect(open).toMatchObject(Array(2).fill({ isOpen: false })));
  }, 30_000);

  it("gives the app's services its providers, on a Redis that it requires, and closes", async () => {
    const redis = Object.fromEntries(
      ['connect', 'get', 'del', 'psetex', 'disconnect'].map((name) => [name, vi.fn()]),
    );
    class Service {
      constructor(
        public users,
        public strategy,
        public settings,
      ) {}
    }
    function withService({ AuthStrategy, SETTINGS }) {
      [DynamicUsers, AuthStrategy, SETTINGS].forEach((token, i) =>
        Inject(token)(Service, undefined, i),
      );
      return { providers: [Service] };
    }
    const openStore = () => ({ redis, store: redisStore(redis) });
    const modules = { '../../docs/examples/redis.ts': { openStore } };
    const app = await build({ DYNAMIC_REDIS_URL: 'redis://127.0.0.1:1' }, modules, withService);
    const { users, strategy, settings } = app.get(Service);
    redis.get.mockRejectedValue(new Error('down'));
    await expect(strategy.verifyToken(member)).rejects.toThrow('Cannot tell whether');
    expect(settings.options.environmentId).toBe(issuer.environmentId);
    await users.forget('user-1');
    expect([redis.psetex.mock.calls.length, redis.disconnect.mock.calls.length]).toEqual([1, 0]);
    await app.close();
    expect(redis.disconnect).toHaveBeenCalledOnce();
  });
});
