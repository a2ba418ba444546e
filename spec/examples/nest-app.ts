// An app that imports the NestJS example's module.
import 'reflect-metadata';
import { All, Controller, Get, Req } from '@nestjs/common';
import { Context, Resolver } from '@nestjs/graphql';
import { Test } from '@nestjs/testing';
import { DynamicUsers, userFromClaims } from 'passport-dynamic';
import { guardGraphQl } from '../../docs/examples/nestjs-graphql';
import { classWith, graphQl, NEST_SETTINGS, TextQuery } from './frameworks';
import { loadExample } from './load-example';

export const onFirstParameter = (decorator) => (prototype, name) => decorator(prototype, name, 0);

/** The example's files, all from one copy, since each copy has its own symbols. */
export async function loadNest(modules = {}) {
  const folder = '../../docs/examples/nestjs';
  const files = [await loadExample('nestjs/auth.module', modules)];
  for (const name of ['auth.constants', 'auth.strategy', 'signed-in.decorator']) {
    files.push(await import(/* @vite-ignore */ `${folder}/${name}.ts`));
  }
  return Object.assign({}, ...files);
}

/** `parts` are the app's own. Unless `users` is given, nobody is looked up. */
export async function createNestApp({ AuthModule, SETTINGS }, parts, adapter, settings, more = {}) {
  const { users = { load: userFromClaims }, ...options } = more;
  const imports = [AuthModule, ...(parts.imports ?? [])];
  const module = await Test.createTestingModule({ ...parts, imports })
    .overrideProvider(SETTINGS)
    .useValue({ redisUrl: 'memory', ...settings })
    .overrideProvider(DynamicUsers)
    .useValue(users)
    .compile();
  return module.createNestApplication(adapter, { ...NEST_SETTINGS, ...options });
}

export function sampleRoutes({ SignedIn }, handle) {
  const route = (...more) => [({ user }) => handle(user), onFirstParameter(Req()), ...more];
  const controllers = [
    classWith([Controller()], { me: route(All('me'), SignedIn()) }),
    classWith([Controller()], { admin: route(Get('admin'), SignedIn({ scope: 'admin' })) }),
  ];
  return { controllers };
}

export function sampleResolvers({ SignedIn }, handle) {
  const idOf = ({ user }) => handle(user).id;
  const query = (mark) => [idOf, onFirstParameter(Context('req')), TextQuery(), mark];
  const providers = [
    classWith([Resolver()], { me: query(SignedIn()) }),
    classWith([Resolver()], { admin: query(SignedIn({ scope: 'admin' })) }),
  ];
  return { imports: [graphQl(guardGraphQl({}))], providers };
}
