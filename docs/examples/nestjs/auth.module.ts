import { Inject, Module, type OnApplicationShutdown } from '@nestjs/common';
import { APP_INTERCEPTOR, DiscoveryModule } from '@nestjs/core';
import type { Redis } from 'ioredis';
import { DynamicUsers, redisStore } from 'passport-dynamic';
import { connectRedis } from '../redis.js';
import { readSettings, type Settings } from '../settings.js';
import { REDIS, SETTINGS } from './auth.constants.js';
import { AuthStrategy } from './auth.strategy.js';
import { RefusalInterceptor } from './refusal.interceptor.js';
import { StartUpCheck } from './start-up.check.js';
import { WebhooksController } from './webhooks.controller.js';

@Module({
  imports: [DiscoveryModule],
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
    StartUpCheck,
    { provide: APP_INTERCEPTOR, useClass: RefusalInterceptor },
  ],
  exports: [AuthStrategy, DynamicUsers, SETTINGS],
})
export class AuthModule implements OnApplicationShutdown {
  constructor(@Inject(REDIS) private readonly redis: Redis | null) {}

  // Nest calls this once its server has closed. On SIGTERM, it needs app.enableShutdownHooks().
  onApplicationShutdown() {
    this.redis?.disconnect();
  }
}
