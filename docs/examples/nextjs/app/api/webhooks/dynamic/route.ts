import { verifyWebhookRequest } from 'passport-dynamic';
import { errorResponse, users } from '../../../../dynamic';

export async function POST(request: Request) {
  try {
    const secret = process.env.DYNAMIC_WEBHOOK_SECRET;
    await users.handleEvent(await verifyWebhookRequest(request, { secret }));
    return new Response(null, { status: 204 });
  } catch (error) {
    return errorResponse(error);
  }
}
