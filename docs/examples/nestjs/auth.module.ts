import { Inject, Module, type OnApplicationShutdown } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import type { Redis } from 'ioredis';
import { DynamicUsers, redisStore } from 'passport-dynamic';
import { connectRedis } from '../redis.js';
import { readSettings, type Settings } from '../settings.js';
import { REDIS, SETTINGS } from './auth.constants.js';
import { AuthStrategy } from './auth.strategy.js';
import { RefusalFilter } from './refusal.filter.js';
import { WebhooksController } from './webhooks.controller.js';

@Module({
  controllers: [WebhooksController],
  providers: [
    // A factory runs after ConfigModule has loaded .env. To ask a global ConfigService instead,
    // inject it, and return readSettings((name) => config.get(name)).
    { provide: SETTINGS, useFactory: () => readSettings() },
    {
      provide: REDIS,
      inject: [SETTINGS],
      useFactory: ({ redisUrl }: Settings) => (redisUrl ? connectRedis(redisUrl) : null),
    },
    {
      provide: DynamicUsers,
      inject: [SETTINGS, REDIS],
      useFactory: ({ apiOptions }: Settings, redis: Redis | null) =>
        new DynamicUsers({
          ...apiOptions,
          // While Redis cannot be read, requests get a 503, and nobody is let in unchecked.
          ...(redis && { store: redisStore(redis), requireStore: true }),
          onError: ({ message }) => console.error(message),
        }),
    },
    AuthStrategy,
    { provide: APP_FILTER, useClass: RefusalFilter },
  ],
  exports: [DynamicUsers],
})
export class AuthModule implements OnApplicationShutdown {
  constructor(@Inject(REDIS) private readonly redis: Redis | null) {}

  // Nest calls this once its server has closed.
  onApplicationShutdown() {
    this.redis?.disconnect();
  }
}
