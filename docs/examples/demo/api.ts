import express, { type RequestHandler } from 'express';
import passport from 'passport';
import {
  type DynamicRouteOptions,
  DynamicStrategy,
  type DynamicStrategyOptions,
  type DynamicUsers,
} from 'passport-dynamic';
import { jsonErrors } from '../json-errors.js';

const guard = (route: DynamicRouteOptions = {}) =>
  passport.authenticate('dynamic', route) as RequestHandler;

/** Without `users` there is no lookup, and so no wallets. */
export function createApi(
  options: DynamicStrategyOptions,
  users: DynamicUsers | undefined,
  handler: RequestHandler,
) {
  const strategy = new DynamicStrategy({ ...options, refuseWithError: true }, users?.load);
  passport.use(strategy);
  const router = express
    .Router()
    .all('/me', guard(), handler)
    .get('/admin', guard({ scope: 'admin' }), handler)
    .use(jsonErrors);
  return { strategy, router };
}
