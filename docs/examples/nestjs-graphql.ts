// For an app that imports AuthModule, and serves GraphQL with Apollo.
import type { ApolloServerPlugin } from '@apollo/server';
import type { ApolloDriverConfig } from '@nestjs/apollo';

/** Keeps a reply for which a guard ran out of every cache. It must be the first plugin. */
const keepPrivate: ApolloServerPlugin<{ signedInChecks?: Map<object, unknown> }> = {
  requestDidStart: () =>
    Promise.resolve({
      willSendResponse({ contextValue, overallCachePolicy, response }) {
        if (contextValue.signedInChecks?.size === 0) return Promise.resolve();
        overallCachePolicy.restrict({ maxAge: 0 });
        response.http.headers.set('cache-control', 'private, no-store');
        return Promise.resolve();
      },
    }),
};

/** Takes your options for `GraphQLModule`, and gives the ones to use. */
export function guardGraphQl<Options extends ApolloDriverConfig>(options: Options): Options {
  const ours: ApolloDriverConfig = {
    // Without this, Nest runs no guard on a @ResolveField.
    fieldResolverEnhancers: [...(options.fieldResolverEnhancers ?? []), 'guards'],
    plugins: [keepPrivate, ...(options.plugins ?? [])],
    // A copy for each operation, since a shared context would give all visitors the first's request.
    async context(given: { req?: object }, ...more: unknown[]) {
      const own = options.context as object | ((...args: unknown[]) => object) | undefined;
      const fields = Object(typeof own === 'function' ? await own(given, ...more) : own) as object;
      const copy = Object.create(Object.getPrototypeOf(fields) as object | null) as object;
      return Object.assign(copy, fields, { req: given.req ?? given, signedInChecks: new Map() });
    },
  };
  function isIntact(this: Record<string, unknown>) {
    return Object.entries(ours).every(([name, value]) => this[name] === value);
  }
  // With that option set to true, a refusal is a 200, with its code in the body alone.
  return { preserveHttpStatusForExecutionErrors: false, ...options, ...ours, isIntact };
}
