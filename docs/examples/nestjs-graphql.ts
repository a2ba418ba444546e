// For an app that imports AuthModule, and serves GraphQL with Apollo.

/** Without this, a field's cache hint may have a CDN give one user's reply to the next visitor. */
const keepPrivate = {
  willSendResponse({ response }: { response: { http: { headers: Map<string, string> } } }) {
    response.http.headers.set('cache-control', 'private, no-store');
    return Promise.resolve();
  },
};

/** Spread these into the options of `GraphQLModule.forRoot`. */
export const graphQlOptions = {
  // Without this, Nest runs no guard on a @ResolveField.
  fieldResolverEnhancers: ['guards' as const],
  // Leave this out for a 200, with the code in the body alone.
  preserveHttpStatusForExecutionErrors: false,
  plugins: [{ requestDidStart: () => Promise.resolve(keepPrivate) }],
};
