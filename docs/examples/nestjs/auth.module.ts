import { Module } from '@nestjs/common';
import { APP_GUARD, APP_INTERCEPTOR, DiscoveryModule } from '@nestjs/core';
import { DynamicUsers } from 'passport-dynamic';
import { openStore } from '../redis.js';
import { readSettings, type Settings } from '../settings.js';
import { SETTINGS, STORE } from './auth.constants.js';
import { AuthStrategy } from './auth.strategy.js';
import { RefusalInterceptor } from './refusal.interceptor.js';
import { ShutdownService } from './shutdown.service.js';
import { SignedInGuard } from './signed-in.guard.js';
import { StartUpCheck } from './start-up.check.js';
import { WebhooksController } from './webhooks.controller.js';

@Module({
  imports: [DiscoveryModule],
  controllers: [WebhooksController],
  providers: [
    // A factory runs after ConfigModule has loaded .env. To ask a global ConfigService instead,
    // inject it, and return readSettings((name) => config.get(name)).
    { provide: SETTINGS, useFactory: () => readSettings() },
    { provide: STORE, inject: [SETTINGS], useFactory: (it: Settings) => openStore(it.redisUrl) },
    {
      provide: DynamicUsers,
      inject: [SETTINGS, STORE],
      useFactory: ({ apiOptions }: Settings, { store }: ReturnType<typeof openStore>) =>
        new DynamicUsers({ ...apiOptions, store, onError: (it) => console.error(it.message) }),
    },
    AuthStrategy,
    { provide: APP_GUARD, useClass: SignedInGuard },
    StartUpCheck,
    ShutdownService,
    { provide: APP_INTERCEPTOR, useClass: RefusalInterceptor },
  ],
  exports: [AuthStrategy, DynamicUsers, SETTINGS],
})
export class AuthModule {}
