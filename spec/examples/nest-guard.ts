// What the specs of the NestJS example's guard share: a new copy of the example for each test.
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { DynamicApiError, userFromClaims } from 'passport-dynamic';
import { beforeEach, vi } from 'vitest';
import { serve } from '../helpers/http';
import { issuer } from '../helpers/issuer';
import { WEBHOOK_SECRET } from '../helpers/webhook';
import { serverOf } from './frameworks';
import { createNestApp, loadNest, onFirstParameter } from './nest-app';

export const ADAPTERS = Object.entries({ Express: ExpressAdapter, Fastify: FastifyAdapter });

export let example, users, SignedIn, Public;

/** The user `unlucky` cannot be looked up. */
export function loadForEachTest() {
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
}

export function create(parts, Adapter = ExpressAdapter) {
  const settings = { options: issuer.options, webhookSecret: WEBHOOK_SECRET };
  return createNestApp(example, parts, new Adapter(), settings, { users, rawBody: true });
}

export const start = async (...args) => serve(await serverOf(await create(...args)));

/** A method that gives the id of its user. */
export const whoAmI = (...decorators) => [
  (user) => user?.id ?? 'guest',
  onFirstParameter(example.CurrentUser()),
  ...decorators,
];
