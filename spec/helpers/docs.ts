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

/** The page's one block of code that holds `text`. */
export function codeBlockWith(page, text) {
  const found = ['ts', 'js']
    .flatMap((kind) => codeBlocks(page, kind))
    .filter((code) => code.includes(text));
  if (found.length !== 1) throw new Error(`${page} has ${found.length} blocks with ${text}.`);
  return found[0];
}

/** The path with which a block opens, if it is a file of a generated project. */
export const pathOf = (block) => /^\/\/ ((src|pages|test)\/\S+)\n/.exec(block)?.[1];

/** The page's code outside its blocks and headings. */
export const inlineCode = (page) =>
  [
    ...read(page)
      .replace(/^```.*?^```$|^#[^\n]*/gms, '')
      .matchAll(/`(.*?)`/g),
  ].map(([, code]) => code);

/** The manual's settings for node-redis, as the fields of an object. */
export const nodeRedisSettings = () =>
  inlineCode('docs/store.md')
    .filter((code) => /Queue|Water/.test(code))
    .join();

/** The lines with which the README opens, for the environment `id`. */
export const readmeFirstLines = (id) =>
  codeBlockWith('README.md', 'your-environment-id').replace('your-environment-id', id);

export const readmeApp = () => codeBlockWith('README.md', '// app.mjs');

export const readmeAppWithWallets = () =>
  readmeApp().replace(/^passport\.use.*/m, codeBlockWith('README.md', 'users.load'));

/** The README's route for Express, with its import. */
export const webhookRoute = () => codeBlockWith('README.md', 'verifyWebhookRequest');

const withWebhookRoute = (app) => app.replace(/^const app.*/m, `$&\n${webhookRoute()}`);

/** The README's app with the lines for sign-outs alone. */
export const readmeAppWithSignOuts = () =>
  withWebhookRoute(
    readmeApp().replace(/^passport\.use.*/m, codeBlockWith('README.md', 'users.check')),
  );

/** A host's lines for the webhook, below the function that they share. */
export const withReceive = (lines) => codeBlockWith('docs/webhooks.md', 'function receive') + lines;

/** The README's app with wallets, the webhook and its other routes. */
export const wholeReadmeApp = () =>
  withWebhookRoute(readmeAppWithWallets()) + codeBlockWith('README.md', "'/feed'");

/** The examples that docs/going-live.md says to copy for the production app. */
export const productionFiles = () =>
  /^2\. From.*/m.exec(read('docs/going-live.md'))[0].match(/[\w-]+\.ts/g);

export const productionApp = () => read('docs/examples/production.ts');

/** Makes the two changes that docs/going-live.md gives for an app with no API token. */
export const withoutApiToken = (app) =>
  app.replace('...apiOptions,', '$& apiToken: false,').replace('users.load)', 'users.check)');

export const withPayout = (app) =>
  app.replace(
    /^app\.get\('\/me'.*/m,
    (me) => `${me}\n${codeBlockWith('docs/user.md', "'/payout'")}`,
  );

/** What the manual's snippets take as given. */
const GIVEN = `
  const app: import('express').Express;
  const express: typeof import('express'), passport: typeof import('passport');
  const DynamicUsers: typeof import('passport-dynamic').DynamicUsers;
  namespace Express { interface User { claims: import('passport-dynamic').DynamicClaims } }
  const request: Request, store: import('passport-dynamic').DynamicStore;
  const environmentId: string, apiToken: string, userId: string;
  const options: import('passport-dynamic').DynamicStrategyOptions;
  const issuer: import('passport-dynamic/testing').DynamicTestIssuer;
  const strategy: import('passport-dynamic').DynamicStrategy;
  const claims: import('passport-dynamic').DynamicClaims;
  const user: import('passport-dynamic').DynamicUser;
  const users: import('passport-dynamic').DynamicUsers;
  const NestFactory: typeof import('@nestjs/core').NestFactory;
  const AppModule: new () => object;
  function receive(request: object): Promise<number>;
  const apiOptions: { environmentId: string; apiToken: string; apiBaseUrl: string | undefined };
  function getMinAuthToken(): string | undefined;
  function findAccount(id: string): Promise<{ banned: boolean; signedOutAt: Date | null } | undefined>;
  function upsertAccount(fields: { dynamicId: string; signedOutAt: Date }): Promise<void>;`;

export const methodCalls = () =>
  PAGES.flatMap(inlineCode).filter((code) => /^(await )?\w+(\.\w+)+\(/.test(code));

/** Writes the manual's TypeScript to files, except the blocks that the system specs build. */
export function writeSnippets(folder) {
  mkdirSync(folder, { recursive: true });
  writeFileSync(`${folder}/given.d.ts`, `declare global { ${GIVEN} } export {};`);
  for (const page of PAGES) {
    codeBlocks(page, 'ts')
      .filter((code) => !pathOf(code))
      .forEach((code, i) => writeFileSync(`${folder}/${basename(page)}.${i}.mts`, code));
  }
  const imports = `import express, { json } from 'express'; import passport from 'passport';
    declare const limit: string, autoSchemaFile: true;
    declare const driver: typeof import('@nestjs/apollo').ApolloDriver;
    declare const GraphQLModule: typeof import('@nestjs/graphql').GraphQLModule;
    declare function guardGraphQl(options: import('@nestjs/apollo').ApolloDriverConfig): typeof options;
    declare const req: { user: import('passport-dynamic').DynamicUser };
    declare const event: import('passport-dynamic').DynamicWebhookEvent`;
  writeFileSync(`${folder}/inline.mts`, [imports, ...methodCalls()].join(';\n'));
}
