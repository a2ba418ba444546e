import { UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { GqlExecutionContext, Query, Resolver } from '@nestjs/graphql';
import { AuthGuard } from '@nestjs/passport';
import { expect, it, vi } from 'vitest';
import { asBearer, call, serve } from '../helpers/http';
import { expired, issuer, member, outage } from '../helpers/issuer';
import { decorated, graphQl, NEST_SETTINGS, serverOf } from './frameworks';
import { loadExample } from './hosts';

class Guard extends AuthGuard('dynamic') {
  getRequest = (context) => GqlExecutionContext.create(context).getContext().req;
}

it.each([
  ['token_expired', 401, issuer.options, expired],
  ['keys_unavailable', 503, outage, member],
])("the example's filter gives %s to a resolver too", async (code, status, options, token) => {
  vi.spyOn(console, 'error').mockImplementation(() => {});
  const handle = vi.fn();
  const module = (await loadExample('nestjs')).appModule(options, handle);
  module.imports = [graphQl()];
  module.providers.push(
    decorated(
      handle,
      Resolver(),
      Query(() => String),
      UseGuards(new Guard()),
    ),
  );
  const url = await serve(await serverOf(await NestFactory.create(module, NEST_SETTINGS)));

  const headers = { ...asBearer(token), 'apollo-require-preflight': 'yes' };
  const { body } = await call(`${url}/graphql?query={me}`, headers);
  expect(body.errors).toMatchObject([{ extensions: { originalError: { code } } }]);
  expect(JSON.stringify(body)).not.toContain('well-known');
  expect(await call(`${url}/me`, headers)).toMatchObject({ status, body: { code } });
  expect(handle).not.toHaveBeenCalled();
});
