// What each class and method requires of a request. Nest keeps metadata on a method's function,
// where a decorator that replaces the function loses it. So this is kept by class and method name.
import { MetadataScanner } from '@nestjs/core';
import type { DynamicRouteOptions as Route } from 'passport-dynamic';

export const ROUTES = Symbol('SignedIn');
export const PUBLIC = Symbol('Public');
/** A static property of SignedInGuard, and so of its subclasses. */
export const IS_GUARD = Symbol('SignedInGuard');

export interface Class {
  readonly name: string;
  readonly prototype: Record<string, object>;
}

/** `target` is a class, or else a class's prototype with the `name` of a method. */
export const ownRoutes = (target: object, name: string | symbol = '') =>
  (Reflect.getOwnMetadata(ROUTES, target, name) ?? []) as Route[];

const guardsOn = (target: object = {}) =>
  ((Reflect.getMetadata('__guards__', target) ?? []) as object[]).filter((it) => IS_GUARD in it)
    .length;

/** The options of each `@SignedIn()` on a class or a method, and on those that it inherits from. */
function routesOn(target: object, name?: string): Route[] {
  const base = Object.getPrototypeOf(target) as object | null;
  if (!base) return [];
  const own = ownRoutes(target, name);
  // A guard that no @SignedIn() accounts for is a bare @UseGuards(SignedInGuard), which asks for a
  // user. Nest copies a class's guards to its subclasses, so those are not counted.
  const guards = name
    ? guardsOn(Object.getOwnPropertyDescriptor(target, name)?.value as object | undefined)
    : guardsOn(target) - guardsOn(base);
  return [...routesOn(base, name), ...own, ...(guards > own.length ? [{}] : [])];
}

/** The route options that a request must pass, all of them. A public class or method has none. */
export function routesOf(type: Class, name?: string): Route[] {
  const [ofClass, ofMethod] = [routesOn(type), name ? routesOn(type.prototype, name) : []];
  if (ofMethod.length > 0) return [...ofClass, ...ofMethod];
  if (name && Reflect.hasOwnMetadata(PUBLIC, type.prototype, name)) return [];
  return ofClass.length > 0 || Reflect.hasOwnMetadata(PUBLIC, type, '') ? ofClass : [{}];
}

const scanner = new MetadataScanner();
export const methodsOf = (type: Class) => scanner.getAllMethodNames(type.prototype);

/** Nest gives a guard the handler's function, which a tracing library may have wrapped. */
export function routesOfHandler(type: Class, handler: { name: string }): Route[] {
  const methods = methodsOf(type);
  const names = methods.filter((name) => type.prototype[name] === handler);
  if (names.length > 0) return names.flatMap((name) => routesOf(type, name));
  if (methods.includes(handler.name)) return routesOf(type, handler.name);
  throw new Error(`A method of ${type.name} was replaced. Give its replacement the same name.`);
}
