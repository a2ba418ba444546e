import type { IncomingHttpHeaders } from 'node:http';
import { Controller, HttpCode, Inject, Post, type RawBodyRequest, Req } from '@nestjs/common';
import { DynamicUsers, verifyWebhook } from 'passport-dynamic';
import type { Settings } from '../settings.js';
import { SETTINGS } from './auth.constants.js';

/** Keep it outside any guard, since Dynamic sends no token. The app needs `rawBody: true`. */
@Controller('webhooks/dynamic')
export class WebhooksController {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(DynamicUsers) private readonly users: DynamicUsers,
  ) {}

  @Post()
  @HttpCode(204)
  async receive(@Req() req: RawBodyRequest<{ body?: string; headers: IncomingHttpHeaders }>) {
    // If the app keeps no raw body, the parsed one gives an error that names the cure.
    const body = req.rawBody ?? req.body ?? '';
    const secret = this.settings.webhookSecret;
    await this.users.handleEvent(verifyWebhook({ body, headers: req.headers, secret }));
  }
}
