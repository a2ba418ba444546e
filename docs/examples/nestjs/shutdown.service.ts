import type { Server } from 'node:http';
import type { Socket } from 'node:net';
import { Inject, Injectable } from '@nestjs/common';
import { type AbstractHttpAdapter, HttpAdapterHost } from '@nestjs/core';
import type { Redis } from 'ioredis';
import { STORE } from './auth.constants.js';

/** Lets `app.close()` finish. On SIGTERM, these hooks need `app.enableShutdownHooks()`. */
@Injectable()
export class ShutdownService {
  constructor(
    @Inject(HttpAdapterHost) private readonly host: { httpAdapter?: AbstractHttpAdapter<Server> },
    @Inject(STORE) private readonly store: { redis?: Redis },
  ) {}

  /** A socket never ends by itself. Apollo may close the server before any hook of ours has run. */
  onModuleInit() {
    const server = this.host.httpAdapter?.getHttpServer();
    if (!server) return;
    const [open, close] = [new Set<Socket>(), server.close.bind(server)];
    server.on('connection', (socket) => open.add(socket.on('close', () => open.delete(socket))));
    server.close = (done) => {
      server.prependListener('request', (_req, res) => res.setHeader('Connection', 'close'));
      setTimeout(() => open.forEach((socket) => socket.destroy()), 5000).unref();
      return close(done);
    };
  }

  /** Nest calls this once its server has closed. */
  onApplicationShutdown() {
    this.store.redis?.disconnect();
  }
}
