// Goes with the Next.js example, beside its dynamic.ts.
import NextAuth from 'next-auth';
import Credentials from 'next-auth/providers/credentials';
import { nobodyIfRefused, strategy } from './dynamic';

declare module 'next-auth' {
  interface User {
    validUntil?: number;
  }
}

export const { auth, handlers } = NextAuth({
  providers: [
    // The client calls signIn('credentials', { token }), or leaves the token to Dynamic's cookie.
    Credentials({
      credentials: { token: {} },
      async authorize({ token }, request) {
        const hasToken = token && token !== 'null' && token !== 'undefined';
        const check = hasToken ? strategy.verifyToken(token) : strategy.verifyRequest(request);
        const user = await check.catch(nobodyIfRefused);
        // Never Dynamic's token: it can reach the user's wallet, and must not be stored.
        return user && { id: user.id, validUntil: user.expiresAt.getTime() };
      },
    }),
  ],
  callbacks: {
    // Auth.js renews its session on each use, so maxAge would not end it. Giving null does.
    jwt({ token: session, user, trigger }) {
      const validUntil = Number(trigger === 'signIn' ? user.validUntil : session.validUntil);
      return Date.now() < validUntil ? { sub: session.sub, validUntil } : null;
    },
    session: ({ token }) => ({
      user: { id: token.sub },
      expires: new Date(Number(token.validUntil)).toISOString(),
    }),
  },
});
