import { badOption } from '../options/read';
import { debug, warnOnce } from '../support/report';
import { type Fields, isFields, isList, isString, text } from '../support/values';
import { isSessionId, keyOfUser } from './revocation/deny-list';
import { isUserId } from './user-id';

/** What an event's `data` gives as the ids of users. One that ends tokens gives their name too. */
type Reader = (data: Fields) => { users: unknown[]; denied?: string[] };

const aboutUser: Reader = ({ id }) => ({ users: [id] });
const aboutOwner: Reader = ({ userId }) => ({ users: [userId] });
const signOut: Reader = ({ id, userId }) => ({ users: [userId], denied: [id].filter(isSessionId) });
const deletion: Reader = ({ id }) => ({
  users: [id],
  denied: [id].filter(isUserId).map(keyOfUser),
});
const merger: Reader = (data) => ({ users: idsIn(data) });

/** Far below any id of Dynamic's, and far above what would overflow the stack. */
const MAX_DEPTH = 16;

/**
 * Dynamic does not document a merger's fields, and a needless `forget` is the safe mistake. So this
 * takes each that is named like an id or a user. None that a user writes is, such as `metadata`.
 */
function idsIn(value: unknown, depth = 0): unknown[] {
  if (depth > MAX_DEPTH) return [];
  if (isList(value)) return value.flatMap((item) => idsIn(item, depth + 1));
  if (!isFields(value)) return [value];
  return Object.keys(value).flatMap((name) =>
    /(id|user)s?$/i.test(name) ? idsIn(value[name], depth + 1) : [],
  );
}

/**
 * The events that change a lookup or end a session. Others must cost no lookup: anyone can cause
 * `wallet.activity`, by sending a transaction.
 */
export const CHANGES: ReadonlyMap<string, Reader> = new Map([
  ['user.updated', aboutUser],
  ['user.deleted', deletion],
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

/** Gives the users whom a webhook's event may have changed, and its names for the deny list. */
export function createEventReader(environmentId: string) {
  const warnOfNoId = warnOnce(
    "a sign-out's or a deletion's event had no usable data.id, so its tokens may still work.",
  );
  const warnOfOtherEnvironment = warnOnce(
    "a sign-out's or a deletion's event was of another environment. Check that the webhook is " +
      `registered on the environment ${environmentId}, or its sign-outs are missed.`,
  );

  return (event: unknown): { userIds: string[]; denied: string[] } => {
    // The value is not shown, as it may be a whole request.
    if (!isFields(event) || !isString(event.eventName)) {
      throw badOption('handleEvent', 'takes an event. Pass it what verifyWebhook returns');
    }
    const read = CHANGES.get(event.eventName);
    if (!read) return { userIds: [], denied: [] };
    const { users, denied } = read(isFields(event.data) ? event.data : {});
    const sentBy = text(event.environmentId)?.toLowerCase() ?? environmentId;
    if (denied && sentBy !== environmentId) warnOfOtherEnvironment();
    if (denied?.length === 0) warnOfNoId();
    // `userId` is who acted, who may be an admin. But an event may name nobody else, and releases
    // before 0.3 hear of a sign-out only as a forget. No retry would mend an id that none can have.
    const userIds = [...new Set([...users, event.userId])].filter(isUserId);
    if (userIds.length === 0 && !denied?.length) {
      debug('the event %s names nobody, so it changes nothing', event.eventName);
    }
    return { userIds, denied: denied ?? [] };
  };
}
