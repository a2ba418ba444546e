import { Controller, HttpCode, Inject, Post, Req, VERSION_NEUTRAL } from '@nestjs/common';
import { DynamicUsers, verifyWebhookRequest } from 'passport-dynamic';
import type { Settings } from '../settings.js';
import { SETTINGS } from './auth.constants.js';
import { Public } from './signed-in.decorator.js';

/** The app needs `rawBody: true`. */
@Controller({ path: 'webhooks/dynamic', version: VERSION_NEUTRAL })
export class WebhooksController {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(DynamicUsers) private readonly users: DynamicUsers,
  ) {}

  @Public() // Dynamic sends no token
  @Post()
  @HttpCode(204)
  async receive(@Req() request: object) {
    const secret = this.settings.webhookSecret;
    await this.users.handleEvent(await verifyWebhookRequest(request, { secret }));
  }
}
