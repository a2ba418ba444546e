import { type DynamicWebhookEvent, verifyWebhook } from 'passport-dynamic';
import { errorResponse, users } from '../../../../dynamic';

/** Only these change a lookup. Each forget costs a lookup, and in an outage a 503. */
const CHANGES = new Set([
  'user.updated',
  'user.deleted',
  'user.merged',
  'user.session.revoked',
  'admin.user.session.revoked',
  'user.email.unlinked',
  'user.social.linked',
  'user.social.unlinked',
  'wallet.created',
  'wallet.deleted',
  'wallet.linked',
  'wallet.unlinked',
  'wallet.transferred',
]);

async function onEvent({ eventName, userId, data }: DynamicWebhookEvent) {
  if (!CHANGES.has(eventName)) return;
  const isOfUser = eventName === 'user.updated' || eventName === 'user.deleted';
  const subject = isOfUser ? data.id : data.userId;
  for (const id of subject === userId ? [userId] : [subject, userId]) {
    if (id && typeof id === 'string') await users.forget(id);
  }
}

export async function POST(request: Request) {
  try {
    const body = await request.arrayBuffer();
    const secret = process.env.DYNAMIC_WEBHOOK_SECRET;
    await onEvent(verifyWebhook({ body, headers: request.headers, secret }));
    return new Response(null, { status: 204 });
  } catch (error) {
    return errorResponse(error);
  }
}
