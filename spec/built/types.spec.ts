import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { expect, it } from 'vitest';
import { codeBlocks, PAGES } from '../helpers/docs';
import { start } from '../helpers/process';

const compile = (project) =>
  start(process.execPath, ['node_modules/typescript/bin/tsc', '-p', project]).ended;
const CLEAN = { code: 0, output: '' };
const slow = { timeout: 120_000 };

it.each(['spec/types', 'spec/types/no-dom.json', 'docs/examples'])(
  '%s compiles against the built package',
  slow,
  async (project) => {
    expect(await compile(project)).toEqual(CLEAN);
  },
);

/** What the manual's snippets take as given. */
const GIVEN = `
  declare const app: import('express').Express;
  declare const handler: import('express').RequestHandler;
  declare const environmentId: string, apiToken: string, publicKey: string, token: string;
  declare function findAccount(id: string): Promise<{ name: string } | undefined>;`;

it("the manual's TypeScript compiles", slow, async () => {
  const folder = 'reports/snippets';
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  writeFileSync(`${folder}/given.d.ts`, GIVEN);
  writeFileSync(`${folder}/tsconfig.json`, '{ "extends": "../../spec/types/tsconfig.json" }');
  for (const page of PAGES) {
    codeBlocks(page, 'ts').forEach((code, i) =>
      writeFileSync(`${folder}/${basename(page)}.${i}.mts`, code),
    );
  }
  expect(codeBlocks('README.md', 'ts')).not.toEqual([]);
  expect(await compile(folder)).toEqual(CLEAN);
});
