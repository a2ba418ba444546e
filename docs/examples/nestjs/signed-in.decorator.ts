// Each handler has one mark, @SignedIn() or @Public(). It lives on the method's function, as Nest's
// own route does, so whatever copies the route copies the mark. A handler that loses it is closed.
import { createParamDecorator, type ExecutionContext, UseGuards } from '@nestjs/common';
import type { DynamicRouteOptions } from 'passport-dynamic';
import type { User } from './auth.strategy.js';

type Mark = DynamicRouteOptions | 'public';
const MARK = Symbol('SignedIn');

export const markOf = (handler: object) => Reflect.getMetadata(MARK, handler) as Mark | undefined;

/** Every method with a `@SignedIn()`, so that the app can stop if one of them is no handler. */
export const signedInMethods: { prototype: object; name: string }[] = [];

const markWith = (mark: Mark) => (prototype: object, name: string, method?: PropertyDescriptor) => {
  const where = name ? `${prototype.constructor.name}.${name}` : (prototype as Error).name;
  const handler: unknown = method ? method.value : Reflect.get(prototype, name);
  if (typeof handler !== 'function')
    throw new Error(`${where}: put a mark on each handler instead.`);
  // This is recorded by name too, since a wrapper between two marks would hide the first.
  if (markOf(handler) ?? Reflect.hasOwnMetadata(MARK, prototype, name)) {
    throw new Error(`${where} has two marks. Keep one.`);
  }
  Reflect.defineMetadata(MARK, true, prototype, name);
  Reflect.defineMetadata(MARK, mark, handler);
  if (mark === 'public') return;
  signedInMethods.push({ prototype, name });
  UseGuards({ canActivate: wasChecked })(prototype, name, { value: handler });
};

/** Lets anyone call the handler, with no check. */
export const Public = () => markWith('public');

/** The handler needs a user, who passes these route options. */
export function SignedIn(route: DynamicRouteOptions = {}) {
  if (route.optional && Object.keys(route).length > 1) throw new Error('optional takes no scope.');
  return markWith(route);
}

/** Gives a parameter the user, or one of their fields. For a guest, it is `undefined`. */
export const CurrentUser = createParamDecorator((field: keyof User | undefined, context) => {
  const { user } = requestOf(context);
  if (user && field && !(field in user)) throw new Error(`The user has no field "${field}".`);
  return field ? user?.[field] : user;
});

export function requestOf(context: ExecutionContext): { user?: User } {
  const type = context.getType<string>();
  if (type === 'http') return context.switchToHttp().getRequest();
  // GraphQL's context is the last argument but one, for a @ResolveReference too.
  if (type === 'graphql') return (context.getArgs().at(-2) as { req: object }).req;
  // A message has no request, and its sender could put any `user` in it.
  throw new Error(`A ${type} message has no request. Use verifyToken.`);
}

/** Closes a `@SignedIn()` route in an app that lacks the global guard, which always sets `user`. */
function wasChecked(context: ExecutionContext) {
  if ('user' in requestOf(context)) return true;
  throw new Error('@SignedIn() needs AuthModule. Import it in your app.');
}
