import { expect, it } from 'vitest';
import { codeBlocks, PAGES, pathOf, read } from '../helpers/docs';
import { linksIn } from '../helpers/links';

it('has no broken link', () => {
  const links = [...PAGES, 'CHANGELOG.md'].flatMap((page) => linksIn('.', page));
  expect(links).not.toEqual([]);
  expect(links.filter(({ works }) => !works)).toEqual([]);
});

it('installs this version', () => {
  const { name, version } = JSON.parse(read('package.json'));
  expect(read('README.md')).toContain(`/${name}-${version}.tgz`);
});

it('lists every page in the README', () => {
  expect(PAGES.slice(1).filter((page) => !read('README.md').includes(`](${page}) `))).toEqual([]);
});

it('has no JavaScript but what the specs run', () => {
  expect(PAGES.flatMap((page) => codeBlocks(page, 'js').map(() => page))).toEqual([
    ...Array(6).fill('README.md'),
    'docs/migrating.md',
    ...Array(2).fill('docs/testing.md'),
  ]);
});

it('has no file of a generated project but those that the system tests build', () => {
  const blocks = PAGES.flatMap((page) => codeBlocks(page, 'ts'));
  expect(blocks.flatMap((block) => pathOf(block) ?? [])).toEqual([
    'src/dynamic.ts',
    'src/me.controller.ts',
    'src/chat.gateway.ts',
    'test/app.e2e-spec.ts',
    'src/index.ts',
    'src/routes/webhook.ts',
    'pages/api/webhooks/dynamic.ts',
    'src/index.ts',
  ]);
});
