// The NestJS example's guard on GraphQL: what it covers, and what stops the app.
import { ApolloFederationDriver } from '@nestjs/apollo';
import {
  Field,
  ObjectType,
  Query,
  ResolveField,
  ResolveReference,
  Resolver,
  Subscription,
} from '@nestjs/graphql';
import { describe, expect, it } from 'vitest';
import { graphQlOptions } from '../../docs/examples/nestjs-graphql';
import { asBearer, call } from '../helpers/http';
import { admin, member } from '../helpers/issuer';
import { classWith, graphQl } from './frameworks';
import { loadForEachTest, Public, SignedIn, start, users, whoAmI } from './nest-guard';

loadForEachTest();

/** Gives the status, and the error's code or else the data. */
async function ask(url, query, token = '') {
  const headers = { ...asBearer(token), 'apollo-require-preflight': 'yes' };
  const { status, body } = await call(
    `${url}/graphql?query={${encodeURIComponent(query)}}`,
    headers,
  );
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

const resolverOf = (...decorators) =>
  classWith([Resolver()], {
    me: whoAmI(
      Query(() => String),
      ...decorators,
    ),
  });
const startWith = (providers, more = {}) =>
  start({ imports: [graphQl({ ...graphQlOptions, ...more })], providers });

describe('a field under a public query', () => {
  function listOf50() {
    const Item = objectType();
    const field = (...decorators) =>
      whoAmI(
        ResolveField(() => String),
        ...decorators,
      );
    return classWith([Resolver(() => Item)], {
      items: [() => Array(50).fill({ name: 'a' }), Query(() => [Item]), Public()],
      secret: field(SignedIn({ scope: 'admin' })),
      plain: field(),
      open: field(Public()),
    });
  }

  it('is guarded, with one check for all items', async () => {
    const url = await startWith([listOf50()]);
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

  it('stops the app if Nest would skip its guards', async () => {
    const started = startWith([listOf50()], { fieldResolverEnhancers: undefined });
    await expect(started).rejects.toThrow('fieldResolverEnhancers');
  });
});

it('a context that is an object stops the app, and a function keeps users apart', async () => {
  await expect(startWith([resolverOf()], { context: { prices: 1 } })).rejects.toThrow(
    /context .* function/,
  );
  const url = await startWith([resolverOf()], { context: () => ({ prices: 1 }) });
  expect([await ask(url, 'me', admin), await ask(url, 'me')]).toEqual([
    [200, { me: 'admin' }],
    GUEST,
  ]);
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

it.each([
  ['a property', undefined],
  ['a getter', { get() {} }],
])('@SignedIn() on %s throws when its class is defined', (_, descriptor) => {
  const decorate = () =>
    Reflect.decorate([SignedIn()], class Shop {}.prototype, 'takings', descriptor);
  expect(decorate).toThrow(/Shop\.takings.*@ResolveField/);
});

it.each([
  ['a GraphQL type', () => classWith([SignedIn()], {})],
  ["a GraphQL type's method", () => classWith([], { takings: [() => 'plenty', SignedIn()] })],
])('@SignedIn() on %s stops the app', async (_, make) => {
  objectType(make());
  await expect(startWith([resolverOf()])).rejects.toThrow('@ResolveField');
});

it('a subscription stops the app, unless it is public', async () => {
  function startWithFeed(...decorators) {
    const feed = classWith([Resolver()], {
      news: [() => {}, Subscription(() => String), ...decorators],
    });
    return startWith([resolverOf(), feed]);
  }
  for (const decorators of [[], [SignedIn()], [SignedIn({ optional: true })]]) {
    await expect(startWithFeed(...decorators)).rejects.toThrow(/news.*a subscription/);
  }
  expect(await ask(await startWithFeed(Public()), 'me')).toEqual(GUEST);
});
