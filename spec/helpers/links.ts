import { existsSync, readdirSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { read } from './docs';

/** The paths of the files below a folder, from that folder. */
export const filesIn = (folder) =>
  readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((path) =>
    statSync(join(folder, path)).isFile(),
  );

const anchorsOf = (page) =>
  [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

/** A page's links to other files, or the pages that code names in its messages and comments. */
export function linksIn(root, file) {
  const isPage = file.endsWith('.md');
  const pattern = isPage ? /]\((?!https:)([^)#]*)#?([^)]*)\)/g : /\b(docs\/[\w-]+\.md)#?([\w-]*)/g;
  return [...read(join(root, file)).matchAll(pattern)].map(([, path, anchor]) => {
    const target = path ? join(isPage ? dirname(file) : '', path) : file;
    const found = join(root, target);
    const works = existsSync(found) && (!anchor || anchorsOf(found).includes(anchor));
    return { file, target, anchor, works };
  });
}
