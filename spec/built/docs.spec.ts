import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { codeBlocks, PAGES, read } from '../helpers/docs';

const anchors = (page) =>
  [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

it('has no broken link', () => {
  const links = PAGES.flatMap((page) =>
    [...read(page).matchAll(/]\((?!https:)([^)#]*)#?([^)]*)\)/g)].map(([, path, anchor]) => ({
      page,
      target: path ? join(dirname(page), path) : page,
      anchor,
    })),
  );
  expect(links).not.toEqual([]);
  const works = ({ target, anchor }) =>
    existsSync(target) && (!anchor || anchors(target).includes(anchor));
  expect(links.filter((link) => !works(link))).toEqual([]);
});

it('lists every page in the README', () => {
  expect(PAGES.slice(1).filter((page) => !read('README.md').includes(`](${page}) `))).toEqual([]);
});

it('has no JavaScript but what the system tests run', () => {
  expect(PAGES.flatMap((page) => codeBlocks(page, 'js').map(() => page))).toEqual([
    ...Array(3).fill('README.md'),
    'docs/testing.md',
  ]);
});
