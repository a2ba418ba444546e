// The NestJS example's guard on GraphQL: what it covers, and what stops the app.
import { ApolloServerPluginCacheControl } from '@apollo/server/plugin/cacheControl';
import responseCache from '@apollo/server-plugin-response-cache';
import { ApolloFederationDriver } from '@nestjs/apollo';
import {
  Context,
  Field,
  ObjectType,
  Query,
  ResolveField,
  ResolveReference,
  Resolver,
  Subscription,
} from '@nestjs/graphql';
import { describe, expect, it } from 'vitest';
import { guardGraphQl } from '../../docs/examples/nestjs-graphql';
import { asBearer, call } from '../helpers/http';
import { admin, member } from '../helpers/issuer';
import { classWith, graphQl, TextQuery } from './frameworks';
import { onFirstParameter } from './nest-app';
import { loadForEachTest, Public, SignedIn, start, users, whoAmI } from './nest-guard';

loadForEachTest();

function send(url, query, token = '') {
  const headers = { ...asBearer(token), 'apollo-require-preflight': 'yes' };
  return call(`${url}/graphql?query={${encodeURIComponent(query)}}`, headers);
}

/** Gives the status, and the error's code or else the data. */
async function ask(url, query, token = '') {
  const { status, body } = await send(url, query, token);
  return [status, body.errors?.[0].extensions.code ?? body.data];
}
const [GUEST, NO_SCOPE] = [
  [401, 'missing_token'],
  [403, 'insufficient_scope'],
];

/** Nest keeps the types of every app in one registry, so each needs a name of its own. */
function objectType(Class = class {}) {
  Field(() => String)(Class.prototype, 'name');
  ObjectType(`Item${crypto.randomUUID().replaceAll('-', '')}`)(Class);
  return Class;
}

const TextField = () => ResolveField(() => String);
const resolverOf = (mark = SignedIn()) =>
  classWith([Resolver()], { me: whoAmI(TextQuery(), mark) });
const startWith = (providers, more = {}) =>
  start({ imports: [graphQl(guardGraphQl(more))], providers });

describe('a field under a public query', () => {
  function listOf50() {
    const Item = objectType();
    const field = (mark) => whoAmI(TextField(), mark);
    return classWith([Resolver(() => Item)], {
      items: [() => Array(50).fill({ name: 'a' }), Query(() => [Item]), Public()],
      secret: field(SignedIn({ scope: 'admin' })),
      plain: field(SignedIn()),
      open: field(Public()),
    });
  }

  it('is guarded, with one check for all items', async () => {
    const url = await startWith([listOf50()], { fieldResolverEnhancers: ['filters'] });
    const served = (item) => [200, { items: Array(50).fill(item) }];
    expect(await ask(url, 'items{secret}', admin)).toEqual(served({ secret: 'admin' }));
    expect(users.load).toHaveBeenCalledOnce();
    expect([
      await ask(url, 'items{secret}'),
      await ask(url, 'items{secret}', member),
      await ask(url, 'items{plain}'),
      await ask(url, 'items{open}'),
    ]).toEqual([GUEST, NO_SCOPE, GUEST, served({ open: 'guest' })]);
  });
});

it.each([
  ['no guardGraphQl', () => ({})],
  ['its context replaced', () => ({ ...guardGraphQl({}), context: {} })],
  ['its plugins replaced', () => ({ ...guardGraphQl({}), plugins: [] })],
  ['its enhancers replaced', () => ({ ...guardGraphQl({}), fieldResolverEnhancers: [] })],
])('an app with %s starts only if all its resolvers are public', async (_, optionsOf) => {
  const startUnder = (mark) =>
    start({ imports: [graphQl(optionsOf())], providers: [resolverOf(mark)] });
  expect(await ask(await startUnder(Public()), 'me')).toEqual([200, { me: 'guest' }]);
  await expect(startUnder(SignedIn())).rejects.toThrow('guardGraphQl');
});

class Shared {
  price() {
    return 'low';
  }
}

it.each([
  ['an object', (shared) => shared],
  ['a function that gives one shared object', (shared) => async () => shared],
  [
    'a function that keeps the first request',
    (shared) => (given) => ((shared.req ??= given.req), shared),
  ],
])(
  "with a context that is %s, each visitor is themselves, and has the app's fields",
  async (_, make) => {
    const price = [(context) => context.price(), onFirstParameter(Context()), TextQuery()];
    const prices = classWith([Resolver()], { price: [...price, Public()] });
    const url = await startWith([resolverOf(), prices], { context: make(new Shared()) });
    expect([
      await ask(url, 'me price', admin),
      await ask(url, 'me', member),
      await ask(url, 'me'),
    ]).toEqual([[200, { me: 'admin', price: 'low' }], [200, { me: 'member' }], GUEST]);
  },
);

it("no cache keeps a reply for which a guard ran, though the app's plugins keep the others", async () => {
  let count = 0;
  const resolver = classWith([Resolver()], {
    count: [() => `${++count}`, TextQuery(), Public()],
    feed: whoAmI(TextQuery(), SignedIn({ optional: true })),
  });
  const plugins = [ApolloServerPluginCacheControl({ defaultMaxAge: 60 }), responseCache()];
  const url = await startWith([resolver, resolverOf(SignedIn({ scope: 'admin' }))], { plugins });
  const [cache, shared] = ['private, no-store', { cache: 'max-age=60, public' }];
  expect([
    await send(url, 'me', admin),
    await send(url, 'me'),
    await send(url, 'feed'),
    await send(url, 'feed', member),
    await send(url, 'count'),
    await send(url, 'count'),
  ]).toMatchObject([
    { body: { data: { me: 'admin' } }, cache },
    { status: 401, cache },
    { body: { data: { feed: 'guest' } }, cache },
    { body: { data: { feed: 'member' } }, cache },
    { body: { data: { count: '1' } }, ...shared },
    { body: { data: { count: '1' } }, ...shared },
  ]);
});

it.each([
  ['query', TextQuery],
  ['field', TextField],
])('a %s with no mark stops the app', async (_, Handler) => {
  const Item = objectType();
  const resolver = classWith([Resolver(() => Item)], { bare: [() => 'a', Handler()] });
  await expect(startWith([resolverOf(), resolver])).rejects.toThrow('bare has no mark');
});

it("@SignedIn() on a GraphQL type's method stops the app", async () => {
  objectType(classWith([], { takings: [() => 'plenty', SignedIn()] }));
  await expect(startWith([resolverOf()])).rejects.toThrow('@ResolveField');
});

it('a resolver that a factory provides is guarded', async () => {
  const Class = resolverOf(SignedIn({ scope: 'admin' }));
  const url = await startWith([{ provide: 'resolver', useFactory: () => new Class() }]);
  expect([await ask(url, 'me'), await ask(url, 'me', member), await ask(url, 'me', admin)]).toEqual(
    [GUEST, NO_SCOPE, [200, { me: 'admin' }]],
  );
});

it('a reference resolver is guarded, and knows its user', async () => {
  const [idOf, ...decorators] = whoAmI(ResolveReference(), SignedIn());
  const resolver = classWith([Resolver('Item')], {
    find: [(user) => ({ name: idOf(user) }), ...decorators],
  });
  const url = await startWith([resolver], {
    driver: ApolloFederationDriver,
    autoSchemaFile: undefined,
    typeDefs: 'type Item @key(fields: "id") { id: ID! name: String }',
  });
  const query =
    '_entities(representations: [{ __typename: "Item", id: 1 }]) { ... on Item { name } }';
  expect([await ask(url, query), await ask(url, query, member)]).toEqual([
    GUEST,
    [200, { _entities: [{ name: 'member' }] }],
  ]);
});

it('a subscription stops the app, unless it is public', async () => {
  function startWithFeed(...decorators) {
    const feed = classWith([Resolver()], {
      news: [() => {}, Subscription(() => String), ...decorators],
    });
    return startWith([resolverOf(), feed]);
  }
  expect(await ask(await startWithFeed(Public()), 'me')).toEqual(GUEST);
  for (const decorators of [[], [SignedIn()], [SignedIn({ optional: true })]]) {
    await expect(startWithFeed(...decorators)).rejects.toThrow(/news.*a subscription/);
  }
});
