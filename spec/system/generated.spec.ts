// Projects as their own generators write them, outside the checkout, with the tarball installed.
import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createTestIssuer } from 'passport-dynamic/testing';
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { read, writeSnippets } from '../helpers/docs';
import { asCookie, call } from '../helpers/http';
import { inPlaceOfDynamic, start } from '../helpers/process';
import { createScratch, freePort, run } from './helpers';

const { scratch, pack } = createScratch();
const nest = join(scratch, 'nest');
const { devDependencies } = JSON.parse(read('package.json'));

/** At the versions that the other specs run. */
const ours = (names) => names.split(/\s+/).map((name) => `${name}@${devDependencies[name]}`);
const install = (...packages) =>
  run(nest, 'npm', 'install', '--prefer-offline', '--no-audit', ...packages);

beforeAll(() => {
  const options = ['--skip-install', '--skip-git', '--package-manager', 'npm'];
  run(scratch, 'npx', '--yes', '@nestjs/cli@11', 'new', 'nest', ...options);
  install(pack().tarball, ...ours('@nestjs/passport passport @types/passport'));
});

const MAIN = `
  import { NestFactory } from '@nestjs/core';
  import { DynamicUsers } from 'passport-dynamic';
  import { appModule } from './nestjs';

  const { DYNAMIC_ENVIRONMENT_ID: environmentId = '', DYNAMIC_API_TOKEN: apiToken = '' } = process.env;
  const users = new DynamicUsers({ environmentId, apiToken });
  void NestFactory.create(appModule({ environmentId }, (user) => user, users.load))
    .then((app) => app.listen(process.env.PORT ?? 3000, '127.0.0.1'));`;

it("a project of Nest's generator builds the example, and answers 401, 403 and 200", async () => {
  for (const file of ['nestjs.ts', 'refusal.ts']) {
    cpSync(`docs/examples/${file}`, join(nest, 'src', file));
  }
  writeFileSync(join(nest, 'src/main.ts'), MAIN);
  run(nest, 'npm', 'run', 'build');

  const issuer = createTestIssuer();
  const env = {
    ...(await inPlaceOfDynamic(issuer)),
    PORT: await freePort(),
    DYNAMIC_ENVIRONMENT_ID: issuer.environmentId,
    DYNAMIC_API_TOKEN: issuer.apiOptions.apiToken,
  };
  start(process.execPath, ['dist/main'], env, nest);
  const ask = (path, headers = {}) => call(`http://127.0.0.1:${env.PORT}${path}`, headers);
  const member = asCookie(issuer.accessToken());
  expect(await vi.waitFor(() => ask('/me'), { timeout: 20_000 })).toMatchObject({
    status: 401,
    body: { code: 'missing_token' },
  });
  expect(await ask('/admin', member)).toMatchObject({
    status: 403,
    body: { code: 'insufficient_scope' },
  });
  expect(await ask('/me', member)).toMatchObject({
    status: 200,
    body: { wallets: [{ chain: 'eip155' }] },
  });
});

describe.each(['5.9', '6.0'])(
  'on TypeScript %s, the examples and the manual compile',
  (version) => {
    const tsc = (folder, ...args) =>
      run(folder, process.execPath, join(nest, `node_modules/ts-${version}/bin/tsc`), ...args);

    beforeAll(() => {
      const frameworks = `@apollo/server @as-integrations/express5 @fastify/passport @koa/router
      @nestjs/apollo @nestjs/graphql @redis/client @trpc/server @types/cors @types/koa
      @types/koa-passport @types/passport-jwt @types/ws cors fastify graphql hono koa koa-passport
      socket.io undici ws`;
      install(`ts-${version}@npm:typescript@${version}`, ...ours(frameworks));
    });

    /** Next.js builds its example in a spec of its own. */
    function fill(folder, leftOut) {
      rmSync(folder, { recursive: true, force: true });
      const source = join(folder, 'src');
      cpSync('docs/examples', source, { recursive: true, filter: (path) => !leftOut.test(path) });
      cpSync('spec/types/exported.ts', join(source, 'exported.ts'));
      writeSnippets(join(source, 'manual'));
    }

    it('with the settings of nest new', () => {
      const folder = join(nest, 'as-nest');
      fill(folder, /nextjs|tsconfig/);
      cpSync(join(nest, 'tsconfig.json'), join(folder, 'tsconfig.json'));
      // Whatever the code, TypeScript 6 objects to the baseUrl and the lack of a rootDir.
      const flags = version === '6.0' ? ['--ignoreDeprecations', '6.0', '--rootDir', 'src'] : [];
      expect(tsc(folder, ...flags)).toBe('');
    });

    it('with the settings of tsc --init', () => {
      const folder = join(nest, 'as-init');
      // NestJS needs its own kind of decorator, and the settings need a project of ES modules.
      fill(folder, /nextjs|tsconfig|nestjs/);
      writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
      tsc(folder, '--init');
      expect(tsc(folder)).toBe('');
    });
  },
);
