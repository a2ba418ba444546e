import {
  type ArgumentsHost,
  Catch,
  type ExceptionFilter,
  HttpException,
  Inject,
} from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { DynamicApiError, DynamicAuthError } from 'passport-dynamic';
import { replyTo } from '../refusal.js';

/** Answers a refusal or an outage as JSON, with its code. */
@Catch(DynamicAuthError, DynamicApiError)
export class RefusalFilter implements ExceptionFilter {
  // The adapter speaks to Express and Fastify alike.
  constructor(@Inject(HttpAdapterHost) private readonly server: HttpAdapterHost) {}

  catch(error: unknown, host: ArgumentsHost) {
    const reply = replyTo(error);
    if (!reply) throw error;
    const { status, headers, body } = reply;
    // A GraphQL resolver has no response to write to.
    if (host.getType() !== 'http') throw new HttpException({ ...body, statusCode: status }, status);
    const response = host.switchToHttp().getResponse<unknown>();
    for (const [name, value] of Object.entries(headers)) {
      this.server.httpAdapter.setHeader(response, name, value);
    }
    this.server.httpAdapter.reply(response, body, status);
  }
}
