// Each framework with none of our code, to compare the examples with. All log to console.error.
import 'reflect-metadata';
import { getRequestListener } from '@hono/node-server';
import { ApolloDriver } from '@nestjs/apollo';
import { Controller, Get, NotFoundException } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import express5 from 'express';
import express4 from 'express4';
import fastify from 'fastify';
import { Hono } from 'hono';
import { HTTPException } from 'hono/http-exception';
import Koa from 'koa';
import { onTestFinished } from 'vitest';

export const NEST_SETTINGS = {
  abortOnError: false,
  logger: { log() {}, warn() {}, error: (...args) => console.error(...args) },
};

export async function serverOf(nest) {
  onTestFinished(() => nest.close());
  await nest.init();
  await nest.getHttpAdapter().getInstance().ready?.();
  return nest.getHttpServer();
}

export const fromFetch = (handler) =>
  getRequestListener(handler, {
    overrideGlobalObjects: false,
    errorHandler: (error) => console.error(error) ?? new Response(null, { status: 500 }),
  });

/** A class with these decorators. `methods` gives each method's work, and then its decorators. */
export function classWith(decorators, methods, Base = class {}) {
  class Plain extends Base {}
  for (const [name, [work, ...onMethod]] of Object.entries(methods)) {
    const { [name]: value } = { [name]: (...args) => work(...args) };
    const method = { value, writable: true, configurable: true };
    Object.defineProperty(Plain.prototype, name, method);
    const decorated = Reflect.decorate(onMethod, Plain.prototype, name, method);
    Object.defineProperty(Plain.prototype, name, decorated);
  }
  for (const decorator of decorators) decorator(Plain);
  return Plain;
}

/** A class whose one method, `me`, is `handle`. */
export const decorated = (handle, onClass, ...onMethod) =>
  classWith([onClass], { me: [handle, ...onMethod] });

export const TextQuery = () => Query(() => String);

export const graphQl = (options = { preserveHttpStatusForExecutionErrors: false }) =>
  GraphQLModule.forRoot({
    driver: ApolloDriver,
    autoSchemaFile: true,
    ...options,
  });

const withStatus = (message) =>
  Object.assign(new Error(message), { status: 404, statusCode: 404, expose: true });

const onExpress = (express) => ({
  notFound: withStatus,
  bare: (handle) => express().set('env', 'production').get('/me', handle),
});

const onNest = (Adapter, parts) => ({
  notFound: (message) => new NotFoundException(message),
  bare: async (handle) =>
    serverOf(
      await NestFactory.create(
        { module: class {}, ...parts(handle) },
        new Adapter(),
        NEST_SETTINGS,
      ),
    ),
});
const controller = (handle) => ({ controllers: [decorated(handle, Controller(), Get('me'))] });
const resolver = (handle) => ({
  imports: [graphQl()],
  providers: [decorated(handle, Resolver(), TextQuery())],
});

/** By the end of a host's name: how its apps say 404, and an app whose /me is `handle`. */
export const FRAMEWORKS = {
  'Express 5 and passport 0.7': onExpress(express5),
  'Express 4 and passport 0.6': onExpress(express4),
  fastify: {
    notFound: withStatus,
    bare: async (handle) => (await fastify().get('/me', handle).ready()).server,
  },
  koa: { notFound: withStatus, bare: (handle) => new Koa().use(handle).callback() },
  hono: {
    notFound: (message) => new HTTPException(404, { message }),
    bare: (handle) => fromFetch(new Hono().get('/me', handle).fetch),
  },
  'fetch-handler': { notFound: withStatus, bare: (handle) => fromFetch(async () => handle()) },
  'nestjs on Express': onNest(ExpressAdapter, controller),
  'nestjs on Fastify': onNest(FastifyAdapter, controller),
  'nestjs-graphql': onNest(ExpressAdapter, resolver),
};
