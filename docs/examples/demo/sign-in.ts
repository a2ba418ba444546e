import express from 'express';
import type { TestIssuer } from 'passport-dynamic/testing';

const COOKIE = 'DYNAMIC_JWT_TOKEN';

/** Plays the part of Dynamic's sign-in. A real app has nothing like it. */
export function standInSignIn(issuer: TestIssuer) {
  const hoursAgo = (hours: number) => Math.floor(Date.now() / 1000) - hours * 3600;
  const users = new Map<string, (aud: string) => string>([
    ['member', (aud) => issuer.accessToken({ aud })],
    ['wallet', (aud) => issuer.idToken({ aud })],
    ['admin', (aud) => issuer.accessToken({ aud, scope: 'user:basic admin' })],
    ['mfa', (aud) => issuer.accessToken({ aud, scope: 'requiresAdditionalAuth' })],
    ['expired', (aud) => issuer.accessToken({ aud, iat: hoursAgo(3), exp: hoursAgo(1) })],
  ]);

  return express.Router().post('/:user', (req, res) => {
    const token = users.get(req.params.user)?.(`http://${req.host}`);
    if (token) res.cookie(COOKIE, token, { httpOnly: true, sameSite: 'lax' });
    else res.clearCookie(COOKIE);
    res.json({ token });
  });
}
