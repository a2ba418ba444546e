import {
  type CallHandler,
  type ExecutionContext,
  HttpException,
  IntrinsicException,
  type NestInterceptor,
} from '@nestjs/common';
import { catchError } from 'rxjs';
import { replyTo } from '../refusal.js';

/** What the responses of Express and Fastify have in common. */
export interface Reply {
  header(name: string, value: string): unknown;
}

/** Throws a refusal or an outage in Nest's own form, so that any filter keeps its status. */
export function refuse(error: unknown, context: ExecutionContext): never {
  const reply = replyTo(error);
  if (!reply) throw error;
  const { status, body } = reply;
  const headers = new Map(Object.entries(reply.headers));
  if (context.getType() !== 'http') {
    // GraphQL takes the code and the status from here. It would replace an HttpException's code.
    const extensions = { code: body.code, http: { status, headers } };
    throw Object.assign(new IntrinsicException(body.message), { extensions });
  }
  const response = context.switchToHttp().getResponse<Reply>();
  for (const [name, value] of headers) response.header(name, value);
  throw new HttpException(body, status, { cause: error });
}

/** Applies `refuse` to what a handler throws, as when it calls `users.load`. */
export class RefusalInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler) {
    return next.handle().pipe(catchError((error: unknown) => refuse(error, context)));
  }
}
