// One script, from a fresh install with no lockfile, on each way of running it.
import { cpSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { matrix } from './matrix';
import { createScratch, logVersions, nodeOf, run, write } from './projects';
import { APPS, expectToRun } from './whole-app';

const { scratch, pack, newProject } = createScratch();
let app, tools;

const RUNTIMES = matrix(
  [['bun', '--no-install']],
  [['deno', 'run --allow-env --allow-net=127.0.0.1']],
);
const TOOLS = ['@vercel/nft', ...RUNTIMES.map(([name]) => name)];

beforeAll(() => {
  app = newProject('app', pack().tarball, 'passport');
  for (const [file, code] of Object.entries(APPS)) write(app, file, code);
  tools = newProject('tools', ...TOOLS);
  logVersions(app, 'lru-cache', 'jwks-rsa');
  logVersions(tools, ...TOOLS);
});

describe.each(Object.keys(APPS))('%s', (file) => {
  // What the tracer lists depends on the Node that it runs on.
  it.each(matrix([20], [22]))(
    'runs on Node 20 and 22 from the files that nft lists on %i',
    async (major) => {
      const trace = `require(${JSON.stringify(join(tools, 'node_modules/@vercel/nft'))})
      .nodeFileTrace(['${file}']).then(({ fileList }) => console.log(JSON.stringify([...fileList])))`;
      const deployed = join(scratch, `${file}-${major}`);
      for (const path of JSON.parse(run(app, nodeOf(major), '-e', trace))) {
        cpSync(join(app, path), join(deployed, path));
      }
      expect(readdirSync(join(deployed, 'node_modules/passport-dynamic/dist'))).toEqual([
        'index.js',
      ]);
      for (const node of [20, 22].map(nodeOf)) await expectToRun(deployed, node, file);
    },
  );

  it.each(matrix([24], [26]))('runs on Node %i', async (major) => {
    await expectToRun(app, nodeOf(major), file);
  });

  it.each(RUNTIMES)('runs on %s', async (runtime, flags) => {
    await expectToRun(app, join(tools, 'node_modules/.bin', runtime), ...flags.split(' '), file);
  });
});
