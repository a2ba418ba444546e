import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { codeBlocks } from '../support/docs';

const scratch = mkdtempSync(join(tmpdir(), 'passport-dynamic-'));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

/** Gives what a command printed, and throws with it if the command fails. */
function run(cwd, command, ...args) {
  const { status, stdout, stderr } = spawnSync(command, args, {
    cwd,
    encoding: 'utf8',
    timeout: 500_000,
  });
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} failed:\n${stdout}${stderr}`);
  return stdout + stderr;
}

function newProject(name, ...packages) {
  const folder = join(scratch, name);
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{ "private": true }');
  run(folder, 'npm', 'install', '--prefer-offline', '--no-audit', ...packages);
  return folder;
}

let tarball, packedFiles;
beforeAll(() => {
  const report = execFileSync(
    'npm',
    ['pack', '--json', '--silent', '--pack-destination', scratch],
    { encoding: 'utf8' },
  );
  const [{ filename, files }] = Object.values(JSON.parse(report));
  tarball = join(scratch, filename);
  packedFiles = files.map(({ path }) => path);
});

/** A repository of the working tree as it is now, committed or not. */
function gitUrl() {
  const repository = join(scratch, 'repository');
  const files = run('.', 'git', 'ls-files', '--cached', '--others', '--exclude-standard').split(
    '\n',
  );
  for (const file of files.filter((path) => existsSync(path))) cpSync(file, join(repository, file));
  run(repository, 'git', 'init');
  run(repository, 'git', 'add', '.');
  const settings = ['user.name=spec', 'user.email=spec@example.com', 'commit.gpgsign=false'];
  run(
    repository,
    'git',
    ...settings.flatMap((setting) => ['-c', setting]),
    'commit',
    '-m',
    'Snapshot',
  );
  return `git+${pathToFileURL(repository)}`;
}

describe('the tarball', () => {
  it('holds the build of each source file, the README and the licence, and nothing else', () => {
    const sources = run('.', 'git', 'ls-files', '--cached', '--others', 'lib').trim().split('\n');
    const built = sources.flatMap((path) =>
      ['.js', '.d.ts'].map((ending) => path.replace(/^lib(.*)\.ts$/, `dist$1${ending}`)),
    );
    expect(packedFiles.toSorted()).toEqual(
      [...built, 'LICENSE', 'README.md', 'package.json'].sort(),
    );
  });

  it('satisfies publint and attw', () => {
    expect(run('.', 'npx', 'publint', 'run', '--strict', tarball)).toContain('All good');
    expect(run('.', 'npx', 'attw', tarball)).toContain('No problems found');
  });

  it.each(['jest@29', 'jest@30'])("passes the manual's tests under default %s", (jest) => {
    const folder = newProject(jest, tarball, jest);
    writeFileSync(join(folder, 'auth.test.js'), codeBlocks('docs/testing.md', 'js')[0]);
    expect(run(folder, 'npx', 'jest', '--no-color')).toMatch(/Tests: +2 passed, 2 total/);
  });
});

const VERIFY = `
  const issuer = createTestIssuer();
  new DynamicStrategy(issuer.options)
    .verifyToken(issuer.accessToken({ sub: 'me' }))
    .then((user) => console.log(user.id));`;
const IMPORT = `
  import { DynamicStrategy } from 'passport-dynamic';
  import { createTestIssuer } from 'passport-dynamic/testing';${VERIFY}`;
const REQUIRE = `
  const { DynamicStrategy } = require('passport-dynamic');
  const { createTestIssuer } = require('passport-dynamic/testing');${VERIFY}`;

/** Runs the README's app on a socket file, with the test issuer in place of Dynamic's endpoint. */
const TRY_README = `
  import { get } from 'node:http';
  import { createTestIssuer } from 'passport-dynamic/testing';
  const issuer = createTestIssuer();
  globalThis.fetch = issuer.options.jwks.fetch;
  Object.assign(process.env, { DYNAMIC_ENVIRONMENT_ID: issuer.environmentId, PORT: 'app.sock' });
  await import('./app.mjs');
  for (const headers of [{}, { authorization: 'Bearer ' + issuer.accessToken() }]) {
    const response = await new Promise((done) => get({ socketPath: 'app.sock', path: '/me', headers }, done));
    console.log(String(response.statusCode));
  }
  process.exit();`;

describe.each([
  ['tarball', () => tarball],
  ['git', gitUrl],
])('installed from %s', (name, source) => {
  let folder;
  beforeAll(() => {
    folder = newProject(name, source(), 'passport', 'express', '@types/passport', '@types/express');
  });
  const write = (file, code) => writeFileSync(join(folder, file), code);

  it.each([
    ['require.cjs', REQUIRE],
    ['import.mjs', IMPORT],
  ])('verifies a token from %s', (file, code) => {
    write(file, code);
    expect(run(folder, process.execPath, file)).toBe('me\n');
  });

  it("runs the README's app", () => {
    write('app.mjs', codeBlocks('README.md', 'js')[0]);
    write('try.mjs', TRY_README);
    expect(run(folder, process.execPath, 'try.mjs')).toBe('401\n200\n');
  });

  it('compiles in a strict TypeScript project, declarations included, and verifies a token', () => {
    cpSync('spec/types/usage.ts', join(folder, 'usage.cts'));
    write('typed.mts', IMPORT);
    const compilerOptions = {
      strict: true,
      module: 'nodenext',
      skipLibCheck: false,
      outDir: 'out',
    };
    write('tsconfig.json', JSON.stringify({ compilerOptions }));
    run('.', 'npx', 'tsc', '-p', folder);
    expect(run(folder, process.execPath, 'out/typed.mjs')).toBe('me\n');
  });
});
