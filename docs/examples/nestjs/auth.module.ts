import { Module } from '@nestjs/common';
import { APP_GUARD, APP_INTERCEPTOR, DiscoveryModule } from '@nestjs/core';
import type { Redis } from 'ioredis';
import { DynamicUsers, redisStore } from 'passport-dynamic';
import { connectRedis } from '../redis.js';
import { readSettings, type Settings } from '../settings.js';
import { REDIS, SETTINGS } from './auth.constants.js';
import { AuthStrategy } from './auth.strategy.js';
import { RefusalInterceptor } from './refusal.interceptor.js';
import { ShutdownService } from './shutdown.service.js';
import { SignedInGuard } from './signed-in.decorator.js';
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
    // Every route needs a user, unless it is @Public().
    SignedInGuard,
    { provide: APP_GUARD, useExisting: SignedInGuard },
    StartUpCheck,
    ShutdownService,
    { provide: APP_INTERCEPTOR, useClass: RefusalInterceptor },
  ],
  exports: [AuthStrategy, DynamicUsers, SETTINGS],
})
export class AuthModule {}
