// For an app that imports AuthModule, and serves GraphQL with Apollo.
import {
  applyDecorators,
  Catch,
  type ExceptionFilter,
  type ExecutionContext,
  UseFilters,
  UseGuards,
} from '@nestjs/common';
import { GqlExecutionContext } from '@nestjs/graphql';
import { AuthGuard } from '@nestjs/passport';
import { GraphQLError } from 'graphql';
import { DynamicApiError, DynamicAuthError, type DynamicRouteOptions } from 'passport-dynamic';
import { replyTo } from './refusal.js';

class GraphQlGuard extends AuthGuard('dynamic') {
  // A resolver's first argument is not the request.
  override getRequest(context: ExecutionContext) {
    return GqlExecutionContext.create(context).getContext<{ req: unknown }>().req;
  }
}

/** Apollo would give every refusal the code INTERNAL_SERVER_ERROR. */
@Catch(DynamicAuthError, DynamicApiError)
class KeepCodes implements ExceptionFilter {
  catch(error: unknown): never {
    const reply = replyTo(error);
    if (!reply) throw error;
    const http = { status: reply.status, headers: new Map(Object.entries(reply.headers)) };
    throw new GraphQLError(reply.body.message, { extensions: { code: reply.body.code, http } });
  }
}

/** Guards a query or a mutation, or each in a resolver. The user is in `@Context('req')`. */
export const GraphQlSignedIn = (route: DynamicRouteOptions = {}) =>
  applyDecorators(UseGuards(new GraphQlGuard(route)), UseFilters(KeepCodes));

/** Without this, a field's cache hint may have a CDN give one user's reply to the next visitor. */
const keepPrivate = {
  willSendResponse({ response }: { response: { http: { headers: Map<string, string> } } }) {
    response.http.headers.set('cache-control', 'private, no-store');
    return Promise.resolve();
  },
};

/** Spread these into the options of `GraphQLModule.forRoot`. */
export const graphQlOptions = {
  // Leave this out for a 200, with the code in the body alone.
  preserveHttpStatusForExecutionErrors: false,
  plugins: [{ requestDidStart: () => Promise.resolve(keepPrivate) }],
};
