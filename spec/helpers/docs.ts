import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';

export const PAGES = [
  'README.md',
  ...readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

export const read = (page) => readFileSync(page, 'utf8');

export const codeBlocks = (page, language) =>
  [...read(page).matchAll(/^```(\w*)\n(.*?)^```$/gms)]
    .filter((block) => block[1] === language)
    .map((block) => block[2]);

/** The page's one TypeScript block that holds `text`. */
export function codeBlockWith(page, text) {
  const found = codeBlocks(page, 'ts').filter((code) => code.includes(text));
  if (found.length !== 1) throw new Error(`${page} has ${found.length} blocks with ${text}.`);
  return found[0];
}

/** A host's row in the table of raw bodies: the code for `body`, and each piece of its set-up. */
export function rawBodyOn(host) {
  const row = read('docs/webhooks.md')
    .split('\n')
    .find((line) => line.startsWith(`| ${host} `));
  const [body, ...setUp] = [...row.matchAll(/`(.*?)`/g)].map(([, code]) => code);
  return { body, setUp };
}

/** The README's app with its lines for wallets, which `edit` may change first. */
export function readmeAppWithWallets(edit = (lines) => lines) {
  const [app, wallets] = codeBlocks('README.md', 'js');
  return app.replace(/^passport\.use.*/m, edit(wallets));
}

/** What the manual's snippets take as given. */
const GIVEN = `
  const app: import('express').Express;
  const handler: import('express').RequestHandler;
  const environmentId: string, apiToken: string, publicKey: string;
  const secret: string | undefined;
  const strategy: import('passport-dynamic').DynamicStrategy;
  const user: import('passport-dynamic').DynamicUser;
  const users: import('passport-dynamic').DynamicUsers;
  function onEvent(event: import('passport-dynamic').DynamicWebhookEvent): Promise<void>;
  function upsertAccount(fields: object): Promise<{ name: string }>;
  function findAccount(id: string): Promise<{ name: string } | undefined>;`;

/** Writes each TypeScript block of the manual to a file of its own. */
export function writeSnippets(folder) {
  mkdirSync(folder, { recursive: true });
  writeFileSync(`${folder}/given.d.ts`, `declare global { ${GIVEN} } export {};`);
  for (const page of PAGES) {
    codeBlocks(page, 'ts').forEach((code, i) =>
      writeFileSync(`${folder}/${basename(page)}.${i}.mts`, code),
    );
  }
}
