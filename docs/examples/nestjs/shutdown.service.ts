import type { Server, Socket } from 'node:net';
import { Inject, Injectable } from '@nestjs/common';
import { type AbstractHttpAdapter, HttpAdapterHost } from '@nestjs/core';
import type { Redis } from 'ioredis';
import { STORE } from './auth.constants.js';

/** Lets `app.close()` finish. On SIGTERM, these hooks need `app.enableShutdownHooks()`. */
@Injectable()
export class ShutdownService {
  private readonly connections = new Set<Socket>();

  constructor(
    @Inject(HttpAdapterHost) private readonly host: { httpAdapter?: AbstractHttpAdapter<Server> },
    @Inject(STORE) private readonly store: { redis?: Redis },
  ) {}

  onModuleInit() {
    this.host.httpAdapter?.getHttpServer().on('connection', (socket) => {
      this.connections.add(socket.on('close', () => this.connections.delete(socket)));
    });
  }

  /** Nest waits for each connection, and a socket or an event stream never ends by itself. */
  beforeApplicationShutdown() {
    setTimeout(() => this.connections.forEach((socket) => socket.destroy()), 5000).unref();
  }

  /** Nest calls this once its server has closed. */
  onApplicationShutdown() {
    this.store.redis?.disconnect();
  }
}
