import { createHmac, timingSafeEqual } from 'node:crypto';
import express, { type RequestHandler } from 'express';
import type { RevokedList } from './list.js';

/** What `data.id` names in each event that matters. The event's `userId` is who acted. */
const KINDS = new Map<unknown, string>([
  ['user.session.revoked', 'session'],
  ['admin.user.session.revoked', 'session'],
  ['user.deleted', 'user'],
]);

interface Event {
  eventName?: unknown;
  environmentId?: unknown;
  data?: { id?: unknown } | null;
}

function isSigned(body: Buffer, signature: string, secret: string): boolean {
  const wanted = Buffer.from(`sha256=${createHmac('sha256', secret).update(body).digest('hex')}`);
  const given = Buffer.from(signature);
  // The time that === takes would tell how much of a guess is right.
  return given.length === wanted.length && timingSafeEqual(given, wanted);
}

export function webhook(environmentId: string, secret: string, revoked: RevokedList) {
  // Anyone could sign with an empty secret, and no event would match an id in quotes.
  if (!secret.trim()) throw new TypeError("Give the webhook's secret from Dynamic's dashboard.");
  if (!/^[\w-]+$/.test(environmentId)) throw new TypeError('Give the bare environment id.');

  /** Dynamic retries whatever is not a 2xx, for a day. */
  async function statusFor(body: unknown, signature = ''): Promise<number> {
    if (!Buffer.isBuffer(body)) throw new TypeError('The webhook needs its body unparsed.');
    if (!isSigned(body, signature, secret)) return 401;
    const event = JSON.parse(body.toString()) as Event;
    const kind = KINDS.get(event.eventName);
    const isOurs = String(event.environmentId).toLowerCase() === environmentId.toLowerCase();
    // Such as the ping that Dynamic sends when the webhook is registered.
    if (!kind || !isOurs) return 204;
    if (typeof event.data?.id !== 'string') return 400;
    // Events repeat, and come in any order. Adding to a set does not mind.
    await revoked.add([`${kind}:${event.data.id}`]);
    return 204;
  }

  const receive: RequestHandler = (req, res, next) => {
    statusFor(req.body, req.get('x-dynamic-signature-256'))
      .then((status) => res.sendStatus(status))
      .catch(next);
  };
  // The signature is of the bytes as sent. Parsing them and writing them again would change them.
  return [express.raw({ type: () => true, limit: '1mb' }), receive];
}
