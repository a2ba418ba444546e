import { badOption } from '../options/read';
import { debug } from '../support/report';
import { type Fields, isFields, isList, isString } from '../support/values';
import { isSessionId } from './cache/revocations';
import { isUserId } from './user-id';

/** What an event's `data` gives as the ids of users, and of a session that has ended. */
type Reader = (data: Fields) => { users: unknown[]; session?: unknown };

const aboutUser: Reader = ({ id }) => ({ users: [id] });
const aboutOwner: Reader = ({ userId }) => ({ users: [userId] });
const signOut: Reader = ({ id, userId }) => ({ users: [userId], session: id });
const merger: Reader = (data) => ({ users: idsIn(data) });

/**
 * Dynamic does not document a merger's fields, and a needless `forget` is the safe mistake. So this
 * takes each that is named like an id or a user. None that a user writes is, such as `metadata`.
 */
function idsIn(value: unknown): unknown[] {
  if (isList(value)) return value.flatMap(idsIn);
  if (!isFields(value)) return [value];
  return Object.keys(value).flatMap((name) =>
    /(id|user)s?$/i.test(name) ? idsIn(value[name]) : [],
  );
}

/**
 * The events that change a lookup or end a session. Others must cost no lookup: anyone can cause
 * `wallet.activity`, by sending a transaction.
 */
export const CHANGES: ReadonlyMap<string, Reader> = new Map([
  ['user.updated', aboutUser],
  ['user.deleted', aboutUser],
  ['user.merged', merger],
  ['user.session.revoked', signOut],
  ['admin.user.session.revoked', signOut],
  ['user.email.unlinked', aboutOwner],
  ['user.social.linked', aboutOwner],
  ['user.social.unlinked', aboutOwner],
  ['wallet.created', aboutOwner],
  ['wallet.deleted', aboutOwner],
  ['wallet.linked', aboutOwner],
  ['wallet.unlinked', aboutOwner],
  ['wallet.transferred', aboutOwner],
]);

/** The users whom a webhook's event may have changed, and the session that it ends, if any. */
export function readEvent(event: unknown): { userIds: string[]; sessionIds: string[] } {
  // The value is not shown, as it may be a whole request.
  if (!isFields(event) || !isString(event.eventName)) {
    throw badOption('handleEvent', 'takes an event. Pass it what verifyWebhook returns');
  }
  const read = CHANGES.get(event.eventName);
  if (!read) return { userIds: [], sessionIds: [] };
  const { users, session } = read(isFields(event.data) ? event.data : {});
  // `userId` is who acted, who may be an admin. But an event may name nobody else, and releases
  // before 0.3 hear of a sign-out only as a forget. No retry would mend an id that none can have.
  const userIds = [...new Set([...users, event.userId])].filter(isUserId);
  const sessionIds = [session].filter(isSessionId);
  if (userIds.length + sessionIds.length === 0) {
    debug('the event %s names nobody, so it changes nothing', event.eventName);
  }
  return { userIds, sessionIds };
}
