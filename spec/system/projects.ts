// Projects outside the checkout, made as a user makes them.
import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, inject } from 'vitest';
import { codeBlockWith, read, withReceive } from '../helpers/docs';

/** Gives what a command printed, and throws with it if the command fails. */
export function runWith(env, cwd, command, ...args) {
  const { status, stdout, stderr } = spawnSync(command, args, {
    cwd,
    env: { ...process.env, ...env },
    encoding: 'utf8',
    timeout: 590_000,
  });
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} failed:\n${stdout}${stderr}`);
  return stdout + stderr;
}

export const run = (...args) => runWith({}, ...args);

/** It asks the registry each time, so that a range gives what it would give a user today. */
export const install = (folder, ...packages) =>
  run(folder, 'npm', 'install', '--no-audit', ...packages);

export function write(folder, file, code) {
  mkdirSync(dirname(join(folder, file)), { recursive: true });
  writeFileSync(join(folder, file), code);
}

/** Compiles a project strictly with our own TypeScript, and gives what that printed. */
export function compile(folder, options) {
  const compilerOptions = { strict: true, module: 'nodenext', ...options };
  write(folder, 'tsconfig.json', JSON.stringify({ compilerOptions }));
  return run('.', 'npx', 'tsc', '-p', folder);
}

/** Throws if the generator no longer writes what is to be replaced. */
export function edit(folder, file, pattern, replacement) {
  const before = read(join(folder, file));
  const after = before.replace(pattern, replacement);
  if (after === before) throw new Error(`${file} has no ${pattern}:\n${before}`);
  write(folder, file, after);
}

export function copyExamples(folder, ...files) {
  for (const file of files) cpSync(`docs/examples/${file}`, join(folder, file));
}

const USERS = `
  import { DynamicUsers } from 'passport-dynamic';
  const environmentId = process.env.DYNAMIC_ENVIRONMENT_ID ?? '';
  const users = new DynamicUsers({ environmentId, apiToken: false, store: new Map() });`;

/** Writes a file as the manual shows it, with what a webhook's route takes as given. */
export function copyFromManual(folder, page, file) {
  const code = codeBlockWith(page, `// ${file}\n`);
  const users = code.includes('const users') ? '' : USERS;
  write(folder, file, code.includes('await receive(') ? withReceive(code) + users : code);
}

/** Ranges move, so the log says what they gave. */
export function logVersions(folder, ...names) {
  const versionOf = (name) =>
    JSON.parse(read(join(folder, 'node_modules', name, 'package.json'))).version;
  console.info(`Versions: ${names.map((name) => `${name} ${versionOf(name)}`).join(', ')}`);
}

const nodes = {};

/** The path of the latest Node whose version begins so. */
export const nodeOf = (major) => (nodes[major] ??= findNode(major));

function findNode(major) {
  const args = ['--yes', `node@${major}`, '-p', 'process.version + " " + process.execPath'];
  const [, version, path] = /^(\S+) (.*)/.exec(execFileSync('npx', args, { encoding: 'utf8' }));
  if (!`${version}.`.startsWith(`v${major}.`)) throw new Error(`npx gave Node ${version}.`);
  console.info(`Versions: Node ${version}`);
  return path;
}

/** As it is now, committed or not. */
export function copyWorkingTree(folder) {
  const listed = run('.', 'git', 'ls-files', '--cached', '--others', '--exclude-standard');
  for (const file of listed.split('\n').filter(existsSync)) cpSync(file, join(folder, file));
  return folder;
}

/** The packed package, and a folder for projects that install it. */
export function createScratch() {
  const scratch = mkdtempSync(join(tmpdir(), 'passport-dynamic-'));
  afterAll(() => rmSync(scratch, { recursive: true, force: true }));

  const pack = () => inject('packed');

  function newProject(name, ...packages) {
    const folder = join(scratch, name);
    write(folder, 'package.json', '{ "private": true }');
    install(folder, ...packages);
    return folder;
  }

  /** Runs a generator that makes the folder `name`, with its defaults and no saved preferences. */
  function generate(name, command) {
    const env = { CI: 'true', XDG_CONFIG_HOME: join(scratch, `${name}-preferences`) };
    runWith(env, scratch, 'npx', '--yes', ...command.split(' '));
    return join(scratch, name);
  }
  return { scratch, pack, newProject, generate };
}
