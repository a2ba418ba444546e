import { DynamicAuthError } from 'passport-dynamic';
import { strategy } from '../../../dynamic';

// Next.js 14 would otherwise try to make the answer once, at build time.
export const dynamic = 'force-dynamic';

export async function GET(request: Request) {
  try {
    const user = await strategy.verifyRequest(request);
    return Response.json({ id: user.id });
  } catch (error) {
    if (!(error instanceof DynamicAuthError)) throw error;
    return Response.json({ code: error.code }, { status: error.status, headers: error.headers });
  }
}
