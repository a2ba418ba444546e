import {
  applyDecorators,
  type CanActivate,
  createParamDecorator,
  type ExecutionContext,
  Injectable,
  SetMetadata,
  UseGuards,
} from '@nestjs/common';
import { AuthGuard } from '@nestjs/passport';
import type { DynamicRouteOptions as Route } from 'passport-dynamic';
import { refuse, type Reply } from './refusal.interceptor.js';

const ROUTES = Symbol('SignedIn');
const PUBLIC = Symbol('Public');

const listOn = <T>(key: unknown, target: object) => (Reflect.getMetadata(key, target) ?? []) as T[];

/** Guards a method, or each one of a controller or a resolver. On both, a request must pass both. */
export const SignedIn = (route: Route = {}) =>
  applyDecorators(
    UseGuards(SignedInGuard),
    (type: object, _?: unknown, method?: PropertyDescriptor) => {
      const target = (method?.value ?? type) as object;
      Reflect.defineMetadata(ROUTES, [...listOn(ROUTES, target), route], target);
    },
  );

/** Opens a method or a class, unless it has `@SignedIn()` too. A method's word beats its class's. */
export const Public = () => SetMetadata(PUBLIC, true);

/** Gives a parameter the user, which is `undefined` for a guest. */
export const CurrentUser = createParamDecorator((_, context) => partsOf(context).req.user);

/** What a class or a method asks for. A bare `@UseGuards(SignedInGuard)` asks for a user. */
function routesOn(target: object): Route[] {
  const routes = listOn<Route>(ROUTES, target);
  return routes.length === 0 && listOn('__guards__', target).includes(SignedInGuard)
    ? [{}]
    : routes;
}

/** What a request must pass: nothing if it is public, and `undefined` if no decorator says. */
export function routesOf(type: object, method: object): Route[] | undefined {
  const [ofClass, ofMethod] = [routesOn(type), routesOn(method)];
  if (ofMethod.length > 0) return [...ofClass, ...ofMethod];
  if (Reflect.hasMetadata(PUBLIC, method)) return [];
  return ofClass.length > 0 || Reflect.hasMetadata(PUBLIC, type) ? ofClass : undefined;
}

/** The request, and an object that lasts for one operation. A socket's request outlasts many. */
function partsOf(context: ExecutionContext) {
  const type = context.getType<string>();
  if (type === 'http') {
    const req = context.switchToHttp().getRequest<{ user?: unknown }>();
    return { req, operation: req };
  }
  // A message has no request, and its sender could put any `user` in it.
  if (type !== 'graphql') throw new Error(`A ${type} message has no request. Use verifyToken.`);
  const operation = context.getArgByIndex<{ req: { user?: unknown } }>(2);
  return { req: operation.req, operation };
}

class Check extends AuthGuard('dynamic') {
  override getRequest(context: ExecutionContext) {
    return partsOf(context).req;
  }
}

/** The guard runs for the app, the class, the method and each GraphQL field, which share these. */
const checksOf = new WeakMap<object, Map<string, unknown>>();

@Injectable()
export class SignedInGuard implements CanActivate {
  async canActivate(context: ExecutionContext) {
    const routes = routesOf(context.getClass(), context.getHandler()) ?? [{}];
    if (routes.length === 0) return true;
    // Without this, a CDN or the browser may show one user's reply to the next.
    if (context.getType() === 'http') {
      context.switchToHttp().getResponse<Reply>().header('Cache-Control', 'private, no-store');
    }
    const { operation } = partsOf(context);
    const checks = checksOf.get(operation) ?? new Map<string, unknown>();
    checksOf.set(operation, checks);

    // Options that only ask for a user need no check of their own.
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
