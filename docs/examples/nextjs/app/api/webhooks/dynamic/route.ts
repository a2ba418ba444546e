import { type DynamicWebhookEvent, verifyWebhook } from 'passport-dynamic';
import { errorResponse, users } from '../../../../dynamic';

/** Forgetting only costs a lookup, so it takes each user whom the event may mean. */
async function onEvent({ eventName, userId, data }: DynamicWebhookEvent) {
  if (!/\b(user|wallet)\./.test(eventName)) return;
  const isOfUser = eventName === 'user.updated' || eventName === 'user.deleted';
  for (const id of [isOfUser ? data.id : data.userId, userId]) {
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
