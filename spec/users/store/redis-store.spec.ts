// spec/system/redis-clients.spec.ts tries each client on a real Redis.
import { createClient } from '@redis/client';
import { Redis } from 'ioredis';
import { redisStore } from 'passport-dynamic';
import { expect, it, vi } from 'vitest';
import { inlineCode } from '../../helpers/docs';
import { usersWith } from '../../helpers/users';

const URL_WITH_PASSWORD = 'redis://:hunter2@127.0.0.1:1';
const ioredis = () => new Redis(URL_WITH_PASSWORD, { lazyConnect: true });
const nodeRedis = () => createClient({ url: URL_WITH_PASSWORD });

it.each([
  ['ioredis', ioredis, 'psetex'],
  ['node-redis', nodeRedis, 'pSetEx'],
])('maps three calls to a client of %s, and does nothing else', async (_, create, setter) => {
  const client = create();
  const calls = [];
  for (const name of ['get', setter, 'del', 'connect', 'on', 'once', 'ping']) {
    vi.spyOn(client, name).mockImplementation(async (...args) => calls.push([name, ...args]));
  }
  const { get, set, delete: remove } = redisStore(client);
  expect([await get('a'), await set('b', 'value', 5), await remove('c')]).toEqual([1, 2, 3]);
  expect(calls).toEqual([
    ['get', 'a'],
    [setter, 'b', 5, 'value'],
    ['del', 'c'],
  ]);
});

it.each([
  ['nothing', () => undefined],
  ['null', () => null],
  ['a URL', () => URL_WITH_PASSWORD],
  ['a URL object', () => new URL(URL_WITH_PASSWORD)],
  ['options', () => ({ url: URL_WITH_PASSWORD })],
  ['a client in an object', () => ({ client: ioredis() })],
  ['the class', () => Redis],
  ['a client that cannot write', () => ({ connect() {}, get() {}, del() {}, set() {} })],
  ['a Proxy that hides pSetEx', () => new Proxy(nodeRedis(), { has: () => false })],
  ['a Map', () => new Map()],
  ['a store', () => redisStore(ioredis())],
  ['a pipeline', () => ioredis().pipeline()],
  ['a transaction', () => nodeRedis().multi()],
  ['a client that takes callbacks', () => nodeRedis().legacy()],
  ['one in legacy mode', () => createClient({ legacyMode: true })],
])('refuses %s with the cure, and shows no password', (_, create) => {
  expect(() => redisStore(create())).toThrow(TypeError);
  expect(() => redisStore(create())).toThrow(/^(?!.*hunter2).*new Redis\(url\).*createClient/);
});

it('recommends node-redis with the settings of the manual', () => {
  const settings = inlineCode('docs/store.md').filter((code) => code.includes('Queue'));
  expect(settings).toHaveLength(2);
  for (const setting of settings) expect(() => redisStore(undefined)).toThrow(setting);
});

it('says to await a promise', () => {
  expect(() => redisStore(Promise.resolve(nodeRedis()))).toThrow(/promise: await it/);
});

it.each([ioredis, nodeRedis])('is named as the cure for a bare client as the store', (create) => {
  expect(() => usersWith({ store: create() })).toThrow(/^(?!.*hunter2).*redisStore\(client\)/);
});
