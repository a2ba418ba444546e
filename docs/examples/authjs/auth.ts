// Goes with the Next.js example, beside its dynamic.ts.
import NextAuth from 'next-auth';
import Credentials from 'next-auth/providers/credentials';
import type { DynamicClaims } from 'passport-dynamic';
import { nobodyIfRefused, strategy, users } from './dynamic';

declare module 'next-auth' {
  interface User {
    claims?: DynamicClaims;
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
        if (!user) return null;
        // Only what users.check needs. Never Dynamic's token, which can reach the user's wallet.
        const { iss, sub, environment_id, scope, exp, iat, sid, originalSid } = user.claims;
        return { id: sub, claims: { iss, sub, environment_id, scope, exp, iat, sid, originalSid } };
      },
    }),
  ],
  callbacks: {
    // Auth.js renews its session on each use, so maxAge would not end it. Giving null does.
    async jwt({ token: session, user, trigger }) {
      const claims = trigger === 'signIn' ? user.claims : (session.claims as DynamicClaims);
      if (!claims || Date.now() >= claims.exp * 1000) return null;
      const isSignedIn = await users.check(claims).catch(nobodyIfRefused);
      return isSignedIn && { sub: claims.sub, claims };
    },
    session: ({ token }) => ({
      user: { id: token.sub },
      expires: new Date((token.claims as DynamicClaims).exp * 1000).toISOString(),
    }),
  },
});
