// One install of the tarball. It needs no other program and no generator, so each pull request runs it.
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { read } from '../helpers/docs';
import { filesIn, linksIn } from '../helpers/links';
import { createScratch, nodeOf, run, write } from './projects';
import { IMPORT } from './scripts';
import { APPS, expectToRun } from './whole-app';

const { pack, newProject } = createScratch();
let app, installed;

beforeAll(() => {
  app = newProject('app', pack().tarball, 'passport');
  write(app, 'verify.mjs', IMPORT);
  installed = join(app, 'node_modules/passport-dynamic');
});

it('holds a script for each entry, the types, the manual and the examples, and nothing else', () => {
  expect(pack().packedFiles.toSorted()).toEqual(
    [
      ...filesIn('lib').map((path) => `dist/${path.replace(/ts$/, 'd.ts')}`),
      ...filesIn('docs').map((path) => `docs/${path}`),
      ...['dist/index.js', 'dist/testing/index.js'],
      ...['.github/SECURITY.md', 'CHANGELOG.md', 'LICENSE', 'README.md', 'package.json'],
    ].sort(),
  );
});

it('satisfies publint and attw', () => {
  expect(run('.', 'npx', 'publint', 'run', '--strict', pack().tarball)).toContain('All good');
  expect(run('.', 'npx', 'attw', pack().tarball)).toContain('No problems found');
});

it('has what each of its links leads to, and each page that an error or a comment names', () => {
  const links = pack().packedFiles.flatMap((file) => linksIn(installed, file));
  expect(links.map(({ file }) => file)).toEqual(
    expect.arrayContaining(['README.md', 'dist/index.js', 'docs/examples/settings.ts']),
  );
  expect(links.filter(({ works }) => !works)).toEqual([]);
});

it('verifies a token', () => {
  expect(run(app, process.execPath, 'verify.mjs')).toBe('me\n');
});

it('runs on the oldest Node that it promises', async () => {
  const node = nodeOf(`${JSON.parse(read('package.json')).engines.node.replace('>=', '')}.0`);
  for (const [file, code] of Object.entries(APPS)) {
    write(app, file, code);
    await expectToRun(app, node, file);
  }
  expect(run(app, node, 'verify.mjs')).toBe('me\n');
});
