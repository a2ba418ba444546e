import { randomBytes, randomUUID } from 'node:crypto';
import { mustBe } from '../options/read';
import { isFields, isString } from '../support/values';
import { SIGNATURE_HEADER, signatureOf } from '../webhook/verify';

/** Stands in for Dynamic's sender of webhooks. */
export function createWebhooks(environmentId: string) {
  const webhookSecret = `dyn_${randomBytes(28).toString('hex')}`;

  function webhook(eventName: unknown, data: unknown = {}) {
    if (!isString(eventName) || eventName === '') throw mustBe('eventName', 'text', eventName);
    if (!isFields(data)) throw mustBe('data', 'an object', data);
    const ids = { eventId: randomUUID(), messageId: randomUUID() };
    const timestamp = new Date().toISOString();
    const body = JSON.stringify({ ...ids, eventName, environmentId, timestamp, data });
    const signature = signatureOf(body, webhookSecret);
    return { body, headers: { 'content-type': 'application/json', [SIGNATURE_HEADER]: signature } };
  }

  return { webhookSecret, webhook };
}
