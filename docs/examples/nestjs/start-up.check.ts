import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { DiscoveryService } from '@nestjs/core';
import { type Class, methodsOf, routesOf } from './requirements.js';
import { signedInClasses } from './signed-in.decorator.js';

// What the guard cannot check, and the cure, by the metadata with which Nest marks each kind.
const WITH_NO_REQUEST = {
  'websockets:is_gateway': 'a gateway. Mark it @Public(), and call guardNamespace in afterInit',
  'microservices:pattern': 'a message handler. Mark it @Public(), and call verifyToken in it',
  'graphql:subscription_options;':
    'a subscription. Use a gateway, or mark it @Public() if anyone may read it',
};
const FIELD = "a field resolver, unless GraphQLModule has fieldResolverEnhancers: ['guards']";
const FIELDS = { 'graphql:resolve_property': FIELD, 'graphql:resolve_reference': FIELD };

function stop(where: string, what: string): never {
  throw new Error(`${where}: SignedInGuard cannot guard ${what}.`);
}

/** Stops an app in which something that is not public would be served without a check. */
@Injectable()
export class StartUpCheck implements OnModuleInit {
  constructor(@Inject(DiscoveryService) private readonly discovery: DiscoveryService) {}

  onModuleInit() {
    const parts = [...this.discovery.getProviders(), ...this.discovery.getControllers()];
    const graphQl = parts
      .filter(({ token }) => token === 'GqlModuleOptions')
      .map(({ instance }) => instance as { context?: unknown; fieldResolverEnhancers?: string[] });
    // Nest would keep the first request on that object, and give its user to all who follow.
    if (graphQl.some(({ context }) => context && typeof context !== 'function')) {
      stop('GraphQLModule', 'a context that is an object. Give a function that makes a new one');
    }
    for (const type of signedInClasses) {
      if (Reflect.hasMetadata('graphql:class_type', type))
        stop(type.name, 'a GraphQL type. Use a @ResolveField');
    }

    const skipsFields = graphQl.some((it) => !it.fieldResolverEnhancers?.includes('guards'));
    const beyondReach = Object.entries({ ...WITH_NO_REQUEST, ...(skipsFields && FIELDS) });
    for (const { instance } of parts) {
      const type = (instance as object | null | undefined)?.constructor;
      if (typeof type !== 'function') continue;
      for (const name of [undefined, ...methodsOf(type)]) {
        const targets = [type, name && (type as Class).prototype[name]];
        const [, what] =
          beyondReach.find(([mark]) => targets.some((it) => it && Reflect.hasMetadata(mark, it))) ??
          [];
        if (what && routesOf(type, name).length > 0)
          stop(name ? `${type.name}.${name}` : type.name, what);
      }
    }
  }
}
