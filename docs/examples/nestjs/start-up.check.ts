import { Inject, Injectable } from '@nestjs/common';
import { DiscoveryService, MetadataScanner } from '@nestjs/core';
import { markOf, signedInMethods } from './signed-in.decorator.js';

// Each kind of handler, by the metadata that Nest gives it.
const RESOLVERS = [
  'graphql:resolver_type',
  'graphql:resolve_property',
  'graphql:resolve_reference',
];
const GATEWAY =
  'a gateway. Call guardNamespace in afterInit, and mark it and each handler @Public()';
const WITH_NO_REQUEST = {
  'websockets:message_mapping': GATEWAY,
  'microservices:pattern': 'a message handler. Mark it @Public(), and call verifyToken in it',
  'graphql:subscription_options;': 'a subscription. Use a gateway, or mark it @Public() if it is',
};

const has = (target: object, keys: string[]) =>
  keys.some((key) => Reflect.hasMetadata(key, target));

/** Stops an app in which a handler has no mark, or the guard would never see a `@SignedIn()`. */
@Injectable()
export class StartUpCheck {
  constructor(@Inject(DiscoveryService) private readonly discovery: DiscoveryService) {}

  onModuleInit() {
    const parts = [...this.discovery.getProviders(), ...this.discovery.getControllers()];
    // guardGraphQl adds isIntact, which tells whether what it set has since been replaced.
    const guardsGraphQl = parts
      .filter(({ token }) => token === 'GqlModuleOptions')
      .every(({ instance }) => (instance as { isIntact?(): boolean }).isIntact?.());
    for (const { instance } of parts) {
      const type = (instance as object | null | undefined)?.constructor;
      if (typeof type === 'function') checkHandlers(type, guardsGraphQl);
    }
    for (const { prototype, name } of signedInMethods) {
      if (has(Reflect.get(prototype, name) as object, ['path', ...RESOLVERS])) continue;
      const cure = 'Put @SignedIn() on a route, a query, a mutation or a @ResolveField';
      throw new Error(`${prototype.constructor.name}.${name} is no handler. ${cure}.`);
    }
  }
}

function checkHandlers(type: { name: string; prototype: unknown }, guardsGraphQl: boolean) {
  const methods = type.prototype as Record<string, object>;
  const names = new MetadataScanner().getAllMethodNames(methods);
  if (
    has(type, ['websockets:is_gateway']) &&
    markOf(Object(methods.afterInit) as object) !== 'public'
  ) {
    throw new Error(`${type.name} is ${GATEWAY}.`);
  }
  for (const name of names.filter((it) => markOf(methods[it]) !== 'public')) {
    const [where, handler] = [`${type.name}.${name}`, methods[name]];
    const unguardable = Object.entries(WITH_NO_REQUEST).find(([key]) => has(handler, [key]));
    if (unguardable) throw new Error(`${where}: the guard cannot check ${unguardable[1]}.`);
    if (has(handler, ['path', ...RESOLVERS]) && !markOf(handler)) {
      throw new Error(`${where} has no mark. Put @SignedIn() or @Public() above its decorators.`);
    }
    if (has(handler, RESOLVERS) && !guardsGraphQl) {
      throw new Error(`${where} needs GraphQLModule's options to be what guardGraphQl returns.`);
    }
  }
}
