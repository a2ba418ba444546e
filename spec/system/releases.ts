// Earlier releases, built from this repository's history.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { buildSync } from 'esbuild';

/** The first release of each change to the stored format, and each later version. */
export const RELEASES = [
  'c5a2723', // format 1
  '03f1344', // its optional fields
  '4e2797e', // markers
  '4de37a1', // 0.2.0
  '8df7ac9', // 0.3.0, with the deny list
  'bb3e3fe', // 0.4.0, which adds deleted users to it
];

const since = (first) => (commit) => RELEASES.indexOf(commit) >= RELEASES.indexOf(first);
export const hasDenyList = since('8df7ac9');
export const deniesDeletedUsers = since('bb3e3fe');

/** A shallow clone has none of them. */
export const hasHistory = () =>
  RELEASES.every((commit) => spawnSync('git', ['cat-file', '-e', commit]).status === 0);

/** Gives that commit's exports. It is built below the checkout, whose dependencies it uses. */
export function buildRelease(commit) {
  const folder = resolve('reports/releases', commit);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  const input = execFileSync('git', ['archive', commit, 'lib', 'tsconfig.json']);
  execFileSync('tar', ['-x', '-C', folder], { input });
  const outfile = `${folder}/index.cjs`;
  buildSync({
    entryPoints: [`${folder}/lib/index.ts`],
    outfile,
    bundle: true,
    packages: 'external',
    platform: 'node',
    target: 'node20.12',
  });
  return createRequire(import.meta.url)(outfile);
}
