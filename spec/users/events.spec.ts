import { DynamicStrategy, DynamicUsers, verifyWebhook } from 'passport-dynamic';
import { createTestIssuer } from 'passport-dynamic/testing';
import { expect, it } from 'vitest';
import { sleep } from '../helpers/strategy';
import { fleet, mapStore, withApi } from '../helpers/users';

const markedIn = (store) =>
  [...store.entries.keys()].flatMap((key) => /:forget:(.*)/.exec(key)?.[1] ?? []);

async function forgottenBy(event) {
  const store = mapStore();
  const { handleEvent } = withApi({ store }).users;
  expect(await handleEvent(event)).toBeUndefined();
  // A forget is one write, so nobody was forgotten twice.
  const writes = store.set.mock.calls.filter(([key]) => !key.includes(':revoked:'));
  expect(writes).toHaveLength(markedIn(store).length);
  return markedIn(store);
}

it.each([
  ...['user.updated', 'user.deleted'].map((name) => [name, { id: 'meant' }, ['meant', 'actor']]),
  ...`user.email.unlinked
    user.social.linked user.social.unlinked wallet.created wallet.deleted wallet.linked
    wallet.unlinked wallet.transferred`
    .split(/\s+/)
    .map((name) => [name, { id: 'no-user', userId: 'meant' }, ['meant', 'actor']]),
  ...['user.session.revoked', 'admin.user.session.revoked'].flatMap((name) => [
    [name, { id: 'session', userId: 'meant' }, []],
    [name, { userId: 'meant' }, ['meant', 'actor']],
  ]),
  ['user.updated', { id: 'actor' }, ['actor']],
  ...[
    { id: 'kept', mergedUserId: 'gone' },
    { user: { id: 'kept' }, mergedUserId: 'gone' },
    { userId: 'kept', from_user_id: 'gone' },
    { user: { id: 'kept' }, mergedUser: { id: 'gone' } },
    { id: 'kept', mergedUserIds: ['gone', 'kept'] },
    // The user writes these, and could name anybody in them.
    { id: 'kept', sourceId: 'gone', username: 'x', alias: 'x', metadata: { userId: 'x' } },
  ].map((data) => ['user.merged', data, ['kept', 'gone', 'actor']]),
  ...[undefined, null, 'text', []].map((data) => ['wallet.unlinked', data, ['actor']]),
  ...['ping', 'wallet.activity', 'user.session.created', 'wallet.linked.later', 'constructor'].map(
    (name) => [name, { id: 'other', userId: 'meant' }, []],
  ),
])('%s with %j forgets %j', async (eventName, data, ids) => {
  expect(await forgottenBy({ eventName, data, userId: 'actor' })).toEqual(ids);
});

it.each([
  ['{"user":', '}'],
  ['[', ']'],
])(
  'a merger that is nested 20,000 deep in %s forgets the ids near its top',
  async (open, close) => {
    const deep = JSON.parse(`${open.repeat(20_000)}"deep"${close.repeat(20_000)}`);
    const data = { id: 'kept', user: deep, mergedUsers: [{ id: 'gone' }] };
    expect(await forgottenBy({ eventName: 'user.merged', data })).toEqual(['kept', 'gone']);
  },
);

it.each([undefined, null, '', '..', 'a/b', 'a b', 7, { id: 'a' }, [['a']]])(
  'passes over %j, which no user has as an id, and forgets the other user',
  async (id) => {
    const eventName = 'user.updated';
    expect(await forgottenBy({ eventName, data: { id }, userId: 'actor' })).toEqual(['actor']);
    expect(await forgottenBy({ eventName, data: { id: 'meant' }, userId: id })).toEqual(['meant']);
  },
);

it("signs a user out of every instance, whatever the event's environment", async () => {
  const { api, a, b } = fleet();
  expect([await a.load(), await b.load()]).toEqual(['old', 'old']);
  api.revoke('session-1');
  const issuer = createTestIssuer();
  const sent = issuer.webhook('user.updated', { id: 'user-1' });
  await a.users.handleEvent(verifyWebhook({ ...sent, secret: issuer.webhookSecret }));
  expect([await b.load(), await a.load()]).toEqual(['user_refused', 'user_refused']);
});

it("an issuer's sign-out, which names only the session, has its token refused", async () => {
  const issuer = createTestIssuer();
  const users = new DynamicUsers({ ...issuer.apiOptions, store: new Map() });
  const strategy = new DynamicStrategy(issuer.options, users.load);
  const token = issuer.accessToken();
  const { sessionId } = await strategy.verifyToken(token);
  const sent = issuer.webhook('user.session.revoked', { id: sessionId });
  await users.handleEvent(verifyWebhook({ ...sent, secret: issuer.webhookSecret }));
  await expect(strategy.verifyToken(token)).rejects.toMatchObject({ status: 401 });
});

it('an incoming transaction leaves a user their last answer for an outage', async () => {
  const { api, users, load } = withApi({ cacheMaxAge: 0, store: new Map() });
  await load();
  api.failWith = { status: 500 };
  await users.handleEvent({ eventName: 'wallet.activity', userId: 'user-1', data: {} });
  expect(await load()).toBe('old');
  await users.handleEvent({ eventName: 'wallet.unlinked', userId: 'user-1', data: {} });
  expect(await load()).toBe('user_unavailable');
});

it.each([
  ['meant', 'actor'],
  ['actor', 'meant'],
])('if the store fails for %s, it rejects, but only once %s is forgotten', async (bad, good) => {
  const store = mapStore();
  const set = (key, ...rest) =>
    key.endsWith(bad)
      ? Promise.reject(new Error('full'))
      : sleep(5).then(() => store.set(key, ...rest));
  const { users } = withApi({ store: { ...store, set } });
  const event = { eventName: 'user.deleted', data: { id: 'meant' }, userId: 'actor' };
  await expect(users.handleEvent(event)).rejects.toMatchObject({ status: 503 });
  expect(markedIn(store)).toEqual([good]);
});

const BODY = '{"eventName":"user.deleted"}';

it.each([
  ['nothing', undefined],
  ['null', null],
  ['a name', 'user.deleted'],
  ['a body', BODY],
  ['its bytes', Buffer.from(BODY)],
  ['a request', { body: BODY, headers: {} }],
  ["an event's data", { id: 'user-1' }],
  ['a name that is no text', { eventName: ['user.deleted'] }],
  ['a promise', Promise.resolve(JSON.parse(BODY))],
])('rejects %s, and says what to pass', async (_, given) => {
  await expect(fleet().a.users.handleEvent(given)).rejects.toEqual(
    new TypeError(
      'passport-dynamic: handleEvent takes an event. Pass it what verifyWebhook returns.',
    ),
  );
});
