import {
  applyDecorators,
  type CanActivate,
  createParamDecorator,
  type ExecutionContext,
  Injectable,
  UseGuards,
} from '@nestjs/common';
import { AuthGuard } from '@nestjs/passport';
import type { DynamicRouteOptions as Route } from 'passport-dynamic';
import { refuse, type Reply } from './refusal.interceptor.js';
import { IS_GUARD, ownRoutes, PUBLIC, ROUTES, routesOfHandler } from './requirements.js';

/** Every class with a `@SignedIn()`, for the start-up check, which can discover only providers. */
export const signedInClasses = new Set<{ name: string }>();

/** Adds route options to a method or a class. A request must pass them all, inherited ones too. */
export const SignedIn = (route: Route = {}) =>
  applyDecorators((target: object, name: string | symbol = '', method?: PropertyDescriptor) => {
    const type = typeof target === 'function' ? target : target.constructor;
    if (name && !method?.value) {
      throw new Error(
        `${type.name}.${String(name)}: no guard runs on a property. Use a @ResolveField.`,
      );
    }
    signedInClasses.add(type);
    Reflect.defineMetadata(ROUTES, [...ownRoutes(target, name), route], target, name);
  }, UseGuards(SignedInGuard));

/** Opens a method or a class that has no `@SignedIn()`. Subclasses do not inherit it. */
export const Public =
  () =>
  (target: object, name: string | symbol = '') =>
    Reflect.defineMetadata(PUBLIC, true, target, name);

/** Gives a parameter the user, which is `undefined` for a guest. */
export const CurrentUser = createParamDecorator((_, context) => partsOf(context).req.user);

/**
 * Gives the request, and an object that lasts for one operation, by which checks are cached. The
 * request itself would not do, as one WebSocket's request can carry many GraphQL operations.
 */
function partsOf(context: ExecutionContext) {
  const type = context.getType<string>();
  if (type === 'http') {
    const req = context.switchToHttp().getRequest<{ user?: unknown }>();
    return { req, operation: req };
  }
  // A message has no request, and its sender could put any `user` in it.
  if (type !== 'graphql') throw new Error(`A ${type} message has no request. Use verifyToken.`);
  // GraphQL's context is the last argument but one, for a @ResolveReference too.
  const operation = context.getArgs().at(-2) as { req: { user?: unknown } };
  return { req: operation.req, operation };
}

class Check extends AuthGuard('dynamic') {
  override getRequest(context: ExecutionContext) {
    return partsOf(context).req;
  }
}

/**
 * Each operation's checks, by their options. The guard runs globally, for the class, for the method
 * and for each GraphQL field, and this keeps it from repeating a check.
 */
const checksOf = new WeakMap<object, Map<string, unknown>>();

@Injectable()
export class SignedInGuard implements CanActivate {
  static readonly [IS_GUARD] = true;

  async canActivate(context: ExecutionContext) {
    const routes = routesOfHandler(context.getClass(), context.getHandler());
    if (routes.length === 0) return true;
    // Without this, a CDN or the browser may show one user's reply to the next.
    if (context.getType() === 'http') {
      context.switchToHttp().getResponse<Reply>().header('Cache-Control', 'private, no-store');
    }
    const { operation } = partsOf(context);
    const checks = checksOf.get(operation) ?? new Map<string, unknown>();
    checksOf.set(operation, checks);

    // Every check asks for a user, so options that ask for nothing more need no check of their own.
    const optional = routes.every((route) => route.optional === true);
    const demanding = routes.filter((route) =>
      Object.keys(route).some((name) => name !== 'optional'),
    );
    for (const route of demanding.length > 0 ? demanding : [{}]) {
      const options = { ...route, optional };
      const key = JSON.stringify(options);
      if (!checks.has(key)) checks.set(key, check(options, context));
      await checks.get(key);
    }
    return true;
  }
}

const check = (route: Route, context: ExecutionContext) =>
  Promise.resolve(new Check(route).canActivate(context)).catch((error: unknown) =>
    refuse(error, context),
  );
