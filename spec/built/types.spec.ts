import { rmSync, writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { codeBlocks, methodCalls, writeSnippets } from '../helpers/docs';
import { start } from '../helpers/process';

const compile = (project) =>
  start(process.execPath, ['node_modules/typescript/bin/tsc', '-p', project]).ended;
const CLEAN = { code: 0, output: '' };

it.each(['spec/types', 'spec/types/no-dom.json', 'docs/examples'])(
  '%s compiles against the built package',
  async (project) => {
    expect(await compile(project)).toEqual(CLEAN);
  },
);

it("the manual's TypeScript compiles", async () => {
  const folder = 'reports/snippets';
  rmSync(folder, { recursive: true, force: true });
  writeSnippets(folder);
  writeFileSync(`${folder}/tsconfig.json`, '{ "extends": "../../spec/types/tsconfig.json" }');
  expect(codeBlocks('docs/options.md', 'ts')).not.toEqual([]);
  expect(methodCalls()).toContain('await users.forget(userId)');
  expect(await compile(folder)).toEqual(CLEAN);
});
