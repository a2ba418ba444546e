// Maps Dynamic's webhook events to their effects: which users to drop from the cache, and which
// sessions or users to put on the deny list.
import { badOption } from '../options/read';
import { debug, warnOnce } from '../support/report';
import { type Fields, isFields, isList, isString, text } from '../support/values';
import { isSessionId, keyOfUser } from './revocation/deny-list';
import { isUserId } from './user-id';

/**
 * Reads one kind of event's `data`. `users` holds the ids of the users whom the event may have
 * changed, and `denied` the deny-list keys that it adds.
 */
type Reader = (data: Fields, actor: unknown) => { users: unknown[]; denied?: string[] };

// The actor is the event's own `userId`, who may be an admin. That user is forgotten too, because
// an event may name nobody else.
const aboutUser: Reader = ({ id }, actor) => ({ users: [id, actor] });
const aboutOwner: Reader = ({ userId }, actor) => ({ users: [userId, actor] });
const merger: Reader = (data, actor) => ({ users: [...idsIn(data), actor] });
const deletion: Reader = ({ id }, actor) => ({
  users: [id, actor],
  denied: [id].filter(isUserId).map(keyOfUser),
});
/**
 * A sign-out changes no profile, so the user's other devices keep their cached answer. If it names
 * no session, only a new lookup can show which one has ended.
 */
const signOut: Reader = ({ id, userId }, actor) =>
  isSessionId(id) ? { users: [], denied: [id] } : { users: [userId, actor], denied: [] };

/**
 * How deep `idsIn` searches: deeper than Dynamic nests any id, and too shallow to overflow the
 * stack.
 */
const MAX_DEPTH = 16;

/**
 * Finds the user ids in a `user.merged` event, whose fields Dynamic does not document. It takes
 * every field whose name ends in "id" or "user", since a needless `forget` is harmless. That leaves
 * out the fields that a user can write, such as `metadata`.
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
 * The events that change a user's profile or end a session. No other event may cost a lookup,
 * because anyone can cause one such as `wallet.activity`, by sending a transaction.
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

/** Makes a function that gives an event's users to forget, and its keys for the deny list. */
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
    const { users, denied } = read(isFields(event.data) ? event.data : {}, event.userId);
    const sentBy = text(event.environmentId)?.toLowerCase() ?? environmentId;
    if (denied && sentBy !== environmentId) warnOfOtherEnvironment();
    if (denied?.length === 0) warnOfNoId();
    // An invalid id is dropped without an error, since a redelivery could not mend it.
    const userIds = [...new Set(users)].filter(isUserId);
    if (userIds.length === 0 && !denied?.length) {
      debug('the event %s names nobody, so it changes nothing', event.eventName);
    }
    return { userIds, denied: denied ?? [] };
  };
}
