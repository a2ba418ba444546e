import { badOption } from '../options/read';
import { isFields, isString } from '../support/values';

/**
 * The events that change a lookup, and the field of each one's `data` that may name the user.
 * Others must cost no lookup: anyone can cause `wallet.activity`, by sending a transaction.
 */
export const CHANGES: ReadonlyMap<string, 'id' | 'userId'> = new Map([
  ['user.updated', 'id'],
  ['user.deleted', 'id'],
  ['user.merged', 'userId'],
  ['user.session.revoked', 'userId'],
  ['admin.user.session.revoked', 'userId'],
  ['user.email.unlinked', 'userId'],
  ['user.social.linked', 'userId'],
  ['user.social.unlinked', 'userId'],
  ['wallet.created', 'userId'],
  ['wallet.deleted', 'userId'],
  ['wallet.linked', 'userId'],
  ['wallet.unlinked', 'userId'],
  ['wallet.transferred', 'userId'],
]);

/** What a webhook's event gives as the ids of the users whom it may have changed. */
export function idsChangedBy(event: unknown): unknown[] {
  // The value is not shown, as it may be a whole request.
  if (!isFields(event) || !isString(event.eventName)) {
    throw badOption('handleEvent', 'takes an event. Pass it what verifyWebhook returns');
  }
  const field = CHANGES.get(event.eventName);
  if (!field) return [];
  const subject = isFields(event.data) ? event.data[field] : undefined;
  // `userId` is who acted, who may be an admin. But a sign-out's event names nobody else.
  return [...new Set([subject, event.userId])];
}
