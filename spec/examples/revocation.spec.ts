import { beforeEach, describe, expect, it, vi } from 'vitest';
import { asBearer, call, serve } from '../helpers/http';
import { issuer } from '../helpers/issuer';
import { deliver, event, signature, WEBHOOK_SECRET } from '../helpers/webhook';
import { EXPRESSES, expressModules, loadExample } from './hosts';

const { environmentId } = issuer;
const REVOKED = event('user.session.revoked', environmentId, { id: 'a' });

beforeEach(() => void vi.spyOn(console, 'error').mockImplementation(() => {}));

describe.each(EXPRESSES)('%s', (_, express, passport) => {
  async function start({ options = issuer.options, secret = WEBHOOK_SECRET, before = [] } = {}) {
    const names = new Set();
    const list = {
      hasAny: async (asked) => asked.some((name) => names.has(name)),
      add: async (added) => added.forEach((name) => names.add(name)),
    };
    const { createApp } = await loadExample('revocation/app', expressModules(express, passport));
    const app = createApp(options, list, secret, (_, res) => res.end());
    const url = await serve(express().use(...before, app));
    const statusOf = async (claims, path = '/me', method = 'GET') =>
      (await call(url + path, asBearer(issuer.accessToken(claims)), method)).status;
    return { url, names, list, statusOf };
  }

  it.each(['user.session.revoked', 'admin.user.session.revoked'])(
    '%s ends that session, however often it comes',
    async (name) => {
      const { url, statusOf } = await start();
      const body = event(name, environmentId, { id: 'a' });
      expect(await statusOf({ sid: 'a' })).toBe(200);
      expect([await deliver(url, body), await deliver(url, body)]).toEqual([204, 204]);
      expect(await statusOf({ sid: 'a' })).toBe(401);
      expect(String(console.error.mock.calls)).toContain('The session has been revoked');
      expect(await statusOf({ sid: 'refreshed', originalSid: 'a' })).toBe(401);
      expect(await statusOf({ sid: 'b', sub: 'actor' })).toBe(200);
    },
  );

  it('user.deleted ends every session of the user who is meant', async () => {
    const options = { ...issuer.options, environmentId: environmentId.toUpperCase() };
    const { url, statusOf } = await start({ options });
    expect(await deliver(url, event('user.deleted', environmentId, { id: 'gone' }))).toBe(204);
    expect([await statusOf({ sub: 'gone' }), await statusOf({ sub: 'actor' })]).toEqual([401, 200]);
  });

  it.each([
    ['a ping', 204, event('ping', environmentId, {})],
    ['another event', 204, event('user.session.created', environmentId, { id: 'a' })],
    ["another environment's event", 204, event('user.session.revoked', 'other', { id: 'a' })],
    ['an event with no id', 400, event('user.session.revoked', environmentId, null)],
    ['signed junk', 401, 'null'],
    ['no signature', 401, REVOKED, ''],
    ['a short signature', 401, REVOKED, 'sha256=ab'],
    ['a signature of as many characters, but more bytes', 401, REVOKED, 'é'.repeat(71)],
    ["another secret's signature", 401, REVOKED, signature(REVOKED, 'other')],
    ['a changed body', 401, REVOKED.replace('"a"', '"b"'), signature(REVOKED)],
  ])('%s gets a %i, and revokes nothing', async (_, status, body, signed = undefined) => {
    const { url, names } = await start();
    expect([await deliver(url, body, signed), names.size]).toEqual([status, 0]);
  });

  it('has Dynamic retry when a body parser came first', async () => {
    const { url } = await start({ before: [express.json()] });
    expect(await deliver(url, REVOKED)).toBe(500);
  });

  it('does not start with an empty secret, or an id that no event would match', async () => {
    await expect(start({ secret: ' ' })).rejects.toThrow("Give the webhook's secret");
    const options = { environmentId: `"${environmentId}"` };
    await expect(start({ options })).rejects.toThrow('Give the bare environment id');
  });

  it('signs out every token of a session, and takes none without one', async () => {
    const { statusOf } = await start();
    expect(await statusOf({ sid: 'b', originalSid: 'a' }, '/sign-out', 'POST')).toBe(204);
    for (const sid of ['a', 'b', undefined]) expect(await statusOf({ sid })).toBe(401);
  });

  it('reports a list that cannot be written, and lives', async () => {
    const { url, list, statusOf } = await start();
    list.add = () => Promise.reject(Object.assign(new Error('down'), { status: 503 }));
    expect([await statusOf({}, '/sign-out', 'POST'), await deliver(url, REVOKED)]).toEqual([
      503, 503,
    ]);
    expect(await statusOf({})).toBe(200);
  });
});
