import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { ApplicationConfig, DiscoveryService, MetadataScanner } from '@nestjs/core';
import { routesOf, SignedInGuard } from './signed-in.decorator.js';

// By the metadata with which Nest marks each kind.
const WITH_NO_REQUEST = {
  'websockets:is_gateway': 'a gateway. Mark it @Public(), and call guardNamespace in afterInit',
  'microservices:pattern': 'a message handler. Mark it @Public(), and call verifyToken in it',
};
const FIELD = "a field resolver, unless GraphQLModule has fieldResolverEnhancers: ['guards']";
const FIELDS = { 'graphql:resolve_property': FIELD, 'graphql:resolve_reference': FIELD };

/** Stops an app in which something looks guarded, though Nest would run no guard for it. */
@Injectable()
export class StartUpCheck implements OnModuleInit {
  constructor(
    @Inject(DiscoveryService) private readonly discovery: DiscoveryService,
    @Inject(ApplicationConfig) private readonly config: ApplicationConfig,
  ) {}

  onModuleInit() {
    const parts = [...this.discovery.getProviders(), ...this.discovery.getControllers()];
    const isGlobal = this.config.getGlobalGuards().some((guard) => guard instanceof SignedInGuard);
    const skipsFields = parts
      .filter(({ token }) => token === 'GqlModuleOptions')
      .map(({ instance }) => instance as { fieldResolverEnhancers?: string[] })
      .some((options) => !options.fieldResolverEnhancers?.includes('guards'));
    const beyondReach = Object.entries({ ...WITH_NO_REQUEST, ...(skipsFields && FIELDS) });

    for (const { instance } of parts) {
      const type = (instance as object | null | undefined)?.constructor;
      if (typeof type !== 'function') continue;
      for (const target of [type, ...methodsOf(type.prototype as Record<string, object>)]) {
        const looksGuarded = routesOf(type, target)?.length ?? isGlobal;
        const [, what] =
          beyondReach.find(([mark]) =>
            [type, target].some((on) => Reflect.hasMetadata(mark, on)),
          ) ?? [];
        if (looksGuarded && what)
          throw new Error(`${type.name}: SignedInGuard cannot guard ${what}.`);
      }
    }
  }
}

const methodsOf = (prototype: Record<string, object>) =>
  new MetadataScanner().getAllMethodNames(prototype).flatMap((name) => prototype[name] ?? []);
