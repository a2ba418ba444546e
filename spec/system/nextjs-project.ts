import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { createTestIssuer } from 'passport-dynamic/testing';
import { listen, LOOPBACK_ONLY } from '../helpers/process';
import { startServer, variablesOf } from './helpers';
import { SDK_VARIABLES, SIGN_IN_PAGE } from './internet';
import { edit, install, logVersions, runWith, write } from './projects';

const FLAGS = '--use-npm --yes --skip-install --disable-git';

const GENERATORS = {
  '16': `create-next-app@16 NAME ${FLAGS}`,
  '16-without-cache-components': `create-next-app@16 NAME ${FLAGS} --no-cache-components`,
  '14': 'create-next-app@14 NAME --use-npm',
};

export const QUIET = { ...LOOPBACK_ONLY, NEXT_TELEMETRY_DISABLED: '1', NODE_ENV: 'production' };

/** The starter's layout would fetch these. */
const FONTS = ['Geist', 'Geist+Mono'].map(
  (family) => `https://fonts.googleapis.com/css2?family=${family}:wght@100..900&display=swap`,
);

/** The generator's project, with the example copied in as docs/frameworks.md says. */
export function createProject({ generate, pack }, kind) {
  const name = `next-${kind}`;
  const folder = generate(name, GENERATORS[kind].replace('NAME', name));
  install(folder, pack().tarball, 'passport', '@types/passport', '@types/express', 'ioredis');
  logVersions(folder, 'next');
  cpSync('docs/examples/nextjs', folder, { recursive: true });
  write(folder, 'app/sign-in/page.tsx', SIGN_IN_PAGE);
  if (kind === '14') edit(folder, 'dynamic.ts', /^.*\bconnection\b.*\n/gm, '');
  return folder;
}

/** The variable with which Next.js takes them from a file. */
export function mockFonts(folder) {
  const responses = Object.fromEntries(FONTS.map((url) => [url, '/**/']));
  write(folder, '../fonts.json', JSON.stringify(responses));
  return { NEXT_FONT_GOOGLE_MOCKED_RESPONSES: join(folder, '../fonts.json') };
}

/** The manual allows these. */
export const PLACEHOLDERS = {
  DYNAMIC_ENVIRONMENT_ID: 'placeholder',
  DYNAMIC_API_TOKEN: 'placeholder',
};

export const build = (folder, variables = { ...PLACEHOLDERS, ...SDK_VARIABLES.sandbox }) =>
  runWith({ ...QUIET, ...mockFonts(folder), ...variables }, folder, 'npm', 'run', 'build');

const NEXT = 'node_modules/next/dist/bin/next';
export const NEXT_START = [process.execPath, NEXT, 'start', '-H', '127.0.0.1'];

/** Starts the built app, beside an issuer of its own. */
export async function startNext(
  folder,
  { command = NEXT_START, env = {}, issuer = createTestIssuer() } = {},
) {
  const { jwksUri, apiBaseUrl } = await listen(issuer);
  const { url, stop } = await startServer(folder, command, {
    ...QUIET,
    HOSTNAME: '127.0.0.1',
    ...variablesOf(issuer),
    DYNAMIC_JWKS_URI: jwksUri,
    DYNAMIC_API_BASE_URL: apiBaseUrl,
    ...env,
  });
  const get = (path, headers = {}) => fetch(url + path, { headers, redirect: 'manual' });

  /** Whom the page is for and what it lists, or where it leads. It streams, so its status is 200. */
  async function page(headers) {
    const html = await (await get('/account', headers)).text();
    const [id, leadsTo] = [/Save as ([\w-]+)/, /NEXT_REDIRECT;replace;([^;]+)/].map(
      (pattern) => pattern.exec(html)?.[1],
    );
    return { id, leadsTo, wallets: [...html.matchAll(/<li>(.*?)<\/li>/g)].map(([, text]) => text) };
  }
  const tokenOf = (sub, claims = {}) => issuer.accessToken({ sub, ...claims });
  return { url, stop, issuer, get, page, tokenOf };
}
