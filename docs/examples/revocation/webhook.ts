import express, { type Request, type RequestHandler } from 'express';
import { verifyWebhook } from 'passport-dynamic';
import type { RevokedList } from './list.js';

/** What `data.id` names in each event that matters. The event's `userId` is who acted. */
const KINDS = new Map([
  ['user.session.revoked', 'session'],
  ['admin.user.session.revoked', 'session'],
  ['user.deleted', 'user'],
]);

export function webhook(environmentId: string, secret: string, revoked: RevokedList) {
  // Better to learn of these at start-up than by missing a sign-out.
  if (!secret.trim()) throw new TypeError("Give the webhook's secret from Dynamic's dashboard.");
  if (!/^[\w-]+$/.test(environmentId)) throw new TypeError('Give the bare environment id.');

  /** Dynamic retries whatever is not a 2xx. A wrong signature throws, and ends as a 401. */
  async function statusFor(req: Request<unknown, unknown, Buffer>): Promise<number> {
    const event = verifyWebhook({ body: req.body, headers: req.headers, secret });
    const kind = KINDS.get(event.eventName);
    // Such as the ping that Dynamic sends when the webhook is registered.
    if (!kind || event.environmentId.toLowerCase() !== environmentId.toLowerCase()) return 204;
    if (typeof event.data.id !== 'string') return 400;
    // Events repeat, and come in any order. Adding to a set does not mind.
    await revoked.add([`${kind}:${event.data.id}`]);
    return 204;
  }

  const receive: RequestHandler = (req, res, next) => {
    statusFor(req)
      .then((status) => res.sendStatus(status))
      .catch(next);
  };
  // The signature is of the bytes as sent. Parsing them and writing them again would change them.
  return [express.raw({ type: () => true, limit: '1mb' }), receive];
}
