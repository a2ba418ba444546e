import { randomBytes, randomUUID } from 'node:crypto';
import express, { type Request, type Response } from 'express';
import type { DynamicUsers } from 'passport-dynamic';
import type { DynamicTestIssuer } from 'passport-dynamic/testing';

const COOKIE = 'DYNAMIC_JWT_TOKEN';
const hoursAgo = (hours: number) => Math.floor(Date.now() / 1000) - hours * 3600;

const CLAIMS = {
  member: {},
  admin: { scope: 'user:basic admin' },
  mfa: { scope: 'requiresAdditionalAuth' },
  expired: { iat: hoursAgo(3), exp: hoursAgo(1) },
};

const newWallet = (name: string) => ({
  id: randomUUID(),
  format: 'blockchain',
  address: `0x${randomBytes(20).toString('hex')}`,
  chain: 'eip155',
  wallet_name: name,
  wallet_provider: 'browserExtension',
});

/** Plays the part of Dynamic and its SDK, with access tokens alone. A real app has nothing like it. */
export function standIn(issuer: DynamicTestIssuer, users: DynamicUsers) {
  const router = express.Router().post('/nobody/sign-in', (_, res) => {
    res.clearCookie(COOKIE).json({ token: '' });
  });

  for (const [sub, claims] of Object.entries(CLAIMS)) {
    const email = `${sub}@example.com`;
    const wallets = [newWallet('metamask')];
    const sessions: string[] = [];
    issuer.setUser(sub, { email, verifiedCredentials: wallets });

    const sendToken = (req: Request, res: Response) => {
      if (sessions.length === 0) sessions.push(randomUUID());
      const aud = `http://${req.host}`;
      const token = issuer.accessToken({ ...claims, sub, email, aud, sid: sessions.at(-1) });
      res.cookie(COOKIE, token, { httpOnly: true, sameSite: 'lax' }).json({ token });
    };

    router.post(`/${sub}/sign-in`, (req, res) => {
      sessions.push(randomUUID());
      sendToken(req, res);
    });
    // As at Dynamic, the client gets a new token. That alone makes the server look again.
    router.post(`/${sub}/link`, (req, res) => {
      wallets.push(newWallet('rainbow'));
      issuer.setUser(sub, { verifiedCredentials: wallets });
      sendToken(req, res);
    });
    // The browser keeps its token, as another device would.
    router.post(`/${sub}/sign-out`, (_, res, next) => {
      sessions.forEach(issuer.revokeSession);
      // Without this, the server would learn of it within cacheMaxAge.
      users.forget(sub).then(() => res.json({}), next);
    });
  }
  return router;
}
