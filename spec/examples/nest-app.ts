// An app that imports the NestJS example's module. `load` gives an example's file.
import 'reflect-metadata';
import { All, Controller, Get, Req } from '@nestjs/common';
import { Context, Query, Resolver } from '@nestjs/graphql';
import { Test } from '@nestjs/testing';
import { DynamicUsers, userFromClaims } from 'passport-dynamic';
import { classWith, graphQl, NEST_SETTINGS } from './frameworks';

export const onFirstParameter = (decorator) => (prototype, name) => decorator(prototype, name, 0);

/** `parts` are the app's own. Unless `users` is given, nobody is looked up. */
export async function createNestApp(load, parts, adapter, settings, more = {}) {
  const { users = { load: userFromClaims }, ...options } = more;
  const { AuthModule } = await load('nestjs/auth.module');
  // Not with load(), whose new copy would have other symbols.
  const { SETTINGS } = await import('../../docs/examples/nestjs/auth.constants');
  const imports = [AuthModule, ...(parts.imports ?? [])];
  const module = await Test.createTestingModule({ ...parts, imports })
    .overrideProvider(SETTINGS)
    .useValue(settings)
    .overrideProvider(DynamicUsers)
    .useValue(users)
    .compile();
  return module.createNestApplication(adapter, { ...NEST_SETTINGS, ...options });
}

export async function sampleRoutes(load, handle) {
  const { SignedIn } = await load('nestjs/signed-in.decorator');
  const route = (...decorators) => [
    ({ user }) => handle(user),
    onFirstParameter(Req()),
    ...decorators,
  ];
  const controllers = [
    classWith([Controller(), SignedIn()], { me: route(All('me')) }),
    classWith([Controller()], { admin: route(Get('admin'), SignedIn({ scope: 'admin' })) }),
  ];
  return { controllers };
}

export async function sampleResolvers(load, handle) {
  const { GraphQlSignedIn, graphQlOptions } = await load('nestjs-graphql');
  const query = (...decorators) => [
    ({ user }) => handle(user).id,
    onFirstParameter(Context('req')),
    Query(() => String),
    ...decorators,
  ];
  const providers = [
    classWith([Resolver(), GraphQlSignedIn()], { me: query() }),
    classWith([Resolver()], { admin: query(GraphQlSignedIn({ scope: 'admin' })) }),
  ];
  return { imports: [graphQl(graphQlOptions)], providers };
}
