// The examples and the manual, under the compiler settings that generators write.
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { read, writeSnippets } from '../helpers/docs';
import { matrix } from './matrix';
import { createScratch, install, run, write } from './projects';

const { generate, pack, scratch } = createScratch();
const { devDependencies } = JSON.parse(read('package.json'));
const pnpm = join(scratch, 'pnpm');
let nest;

/** At the versions that the other specs run. */
const ours = (names) => names.split(/\s+/).map((name) => `${name}@${devDependencies[name]}`);

beforeAll(() => {
  nest = generate('nest', '@nestjs/cli@11 new nest --skip-install --skip-git -p npm');
  install(nest, pack().tarball, ...ours('@nestjs/passport passport @types/passport'));
  write(pnpm, 'package.json', '{ "type": "module" }');
  const packages = [pack().tarball, ...ours('express passport @types/express @types/passport')];
  run(pnpm, 'npx', '--yes', 'pnpm@10', 'add', ...packages);
});

describe.each(matrix(['6.0'], ['5.9']))(
  'on TypeScript %s, the examples and the manual compile',
  (version) => {
    const tsc = (folder, ...args) =>
      run(folder, process.execPath, join(nest, `node_modules/ts-${version}/bin/tsc`), ...args);

    beforeAll(() => {
      const frameworks = `@apollo/server @as-integrations/express5 @fastify/passport @koa/router
      @nestjs/apollo @nestjs/graphql @trpc/server @types/aws-lambda @types/cors @types/koa
      @types/koa-passport @types/passport-jwt @types/ws cors fastify graphql hono ioredis koa koa-passport
      socket.io socket.io-client undici ws`;
      install(nest, `ts-${version}@npm:typescript@${version}`, ...ours(frameworks));
    });

    /** Next.js and Workers build their examples in specs of their own. */
    function fill(folder, leftOut) {
      rmSync(folder, { recursive: true, force: true });
      const source = join(folder, 'src');
      cpSync('docs/examples', source, { recursive: true, filter: (path) => !leftOut.test(path) });
      cpSync('spec/types/exported.ts', join(source, 'exported.ts'));
      writeSnippets(join(source, 'manual'));
    }

    it('with the settings of nest new', () => {
      const folder = join(nest, 'as-nest');
      fill(folder, /authjs|nextjs|workers|tsconfig/);
      cpSync(join(nest, 'tsconfig.json'), join(folder, 'tsconfig.json'));
      // Whatever the code, TypeScript 6 objects to the baseUrl and the lack of a rootDir.
      const flags = version === '6.0' ? ['--ignoreDeprecations', '6.0', '--rootDir', 'src'] : [];
      expect(tsc(folder, ...flags)).toBe('');
    });

    it('with the settings of tsc --init', () => {
      const folder = join(nest, 'as-init');
      // NestJS needs its own kind of decorator, and the settings need a project of ES modules.
      fill(folder, /authjs|nextjs|workers|tsconfig|nestjs/);
      write(folder, 'package.json', '{ "type": "module" }');
      tsc(folder, '--init');
      expect(tsc(folder)).toBe('');
    });

    it("as do an app's exports under pnpm, which hides the dependencies of dependencies", () => {
      for (const file of ['exported.ts', 'released.ts', 'usage.ts']) {
        cpSync(`spec/types/${file}`, join(pnpm, file));
      }
      rmSync(join(pnpm, 'tsconfig.json'), { force: true });
      tsc(pnpm, '--init');
      expect(tsc(pnpm, '--outDir', join(scratch, 'pnpm-output'))).toBe('');
    });
  },
);
