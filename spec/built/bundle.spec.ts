import { build, transformSync } from 'esbuild';
import { expect, it } from 'vitest';
import { codeBlockWith, read } from '../helpers/docs';
import { start } from '../helpers/process';

/** The manual's function for AWS Lambda, whose events have their cookies apart from their headers. */
const [userOf] = /const userOf.*/s.exec(codeBlockWith('docs/frameworks.md', 'aws-lambda'));
const [, banner] = /--banner:js="(.*?)"/.exec(read('docs/frameworks.md'));

const APP = `
  import { DynamicStrategy, DynamicUsers } from 'passport-dynamic';
  import { createTestIssuer } from 'passport-dynamic/testing';
  const issuer = createTestIssuer();
  const strategy = new DynamicStrategy(issuer.options, new DynamicUsers(issuer.apiOptions).load);
  ${transformSync(userOf, { loader: 'ts' }).code}
  const handler = (event) => userOf(event).then((user) => user.wallets.length, (error) => error.code);
  const event = (method, headers, cookies) => ({ requestContext: { http: { method } }, headers, cookies });
  const cookies = ['a=b', 'DYNAMIC_JWT_TOKEN=' + issuer.accessToken()];
  Promise.all([
    event('GET', {}, cookies),
    event('POST', { authorization: 'Bearer ' + issuer.accessToken() }),
    event('POST', { origin: 'https://evil.example' }, cookies),
    event('GET', {}),
  ].map(handler)).then((results) => console.log(results.join(' ')));`;

async function runBundled(format, js = '') {
  const outfile = `reports/bundles/app.${format === 'esm' ? 'mjs' : 'cjs'}`;
  const stdin = { contents: APP, resolveDir: 'docs' };
  await build({
    stdin,
    outfile,
    format,
    banner: { js },
    bundle: true,
    minify: true,
    platform: 'node',
  });
  return (await start(process.execPath, [outfile]).ended).output;
}

it("runs a Lambda handler from esbuild's bundles, the ESM one with the manual's banner", async () => {
  const expected = '1 1 untrusted_origin missing_token\n';
  expect(await runBundled('cjs')).toBe(expected);
  expect(await runBundled('esm', banner)).toBe(expected);
  expect(await runBundled('esm')).toContain('Dynamic require of');
});
