import { verifyWebhook } from 'passport-dynamic';
import { errorResponse, users } from '../../../../dynamic';

export async function POST(request: Request) {
  try {
    const body = await request.arrayBuffer();
    const secret = process.env.DYNAMIC_WEBHOOK_SECRET;
    await users.handleEvent(verifyWebhook({ body, headers: request.headers, secret }));
    return new Response(null, { status: 204 });
  } catch (error) {
    return errorResponse(error);
  }
}
