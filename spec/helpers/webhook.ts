import { createHmac } from 'node:crypto';

export const WEBHOOK_SECRET = 'dyn_not-hex';

export const signature = (body, secret = WEBHOOK_SECRET) =>
  `sha256=${createHmac('sha256', secret).update(body).digest('hex')}`;

/** With white space that parsing and writing again would lose. */
export const event = (eventName, environmentId, data) =>
  JSON.stringify(
    { eventId: 'e', messageId: 'm', eventName, environmentId, userId: 'actor', data },
    null,
    3,
  );

/** Posts a body as Dynamic does, and gives the status. */
export async function deliver(url, body, signed = signature(body)) {
  const headers = {
    'content-type': 'application/json',
    ...(signed && { 'x-dynamic-signature-256': signed }),
  };
  return (await fetch(`${url}/webhooks/dynamic`, { method: 'POST', headers, body })).status;
}

/** Tells the app that a session has ended, as Dynamic does, and gives the status. */
export const reportSignOut = (url, id, { environmentId = undefined } = {}) =>
  deliver(url, event('user.session.revoked', environmentId, { id }));
