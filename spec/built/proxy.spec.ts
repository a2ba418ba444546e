import { mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { connect } from 'node:net';
import { pipeline } from 'node:stream';
import { expect, it } from 'vitest';
import { codeBlockWith } from '../helpers/docs';
import { serve } from '../helpers/http';
import { startScript } from '../helpers/process';
import { key } from '../helpers/strategy';
import { tls } from '../helpers/tls';
import { ENV } from '../helpers/tokens';

/** Runs the manual's recipe, with its keys on a TLS server on loopback in place of Dynamic's. */
async function runRecipe(credentials) {
  const keys = createTlsServer(tls, (_, res) => res.end(JSON.stringify({ keys: [key.jwk] })));
  const { host, port } = new URL(await serve(keys));

  const tunnels = [];
  const proxy = createServer().on('connect', (req, client) => {
    if (req.headers['proxy-authorization'] !== `Basic ${btoa('app:secret')}`) {
      return void client.end('HTTP/1.1 407 Proxy Authentication Required\r\n\r\n');
    }
    tunnels.push(req.url);
    client.write('HTTP/1.1 200 OK\r\n\r\n');
    pipeline(client, connect(Number(port), '127.0.0.1'), client, () => {});
  });
  const proxyUrl = (await serve(proxy)).replace('//', `//${credentials}@`);

  const recipe = codeBlockWith('docs/options.md', 'EnvHttpProxyAgent');
  const local = recipe.replace(
    'environmentId,',
    `environmentId: '${ENV}', jwksUri: 'https://${host}',`,
  );
  expect(local).not.toBe(recipe);
  mkdirSync('reports/proxy', { recursive: true });
  writeFileSync('reports/proxy/ca.pem', tls.cert);
  writeFileSync(
    'reports/proxy/recipe.mts',
    `${local}
    console.log(await strategy.verifyToken(process.env.TOKEN).then((user) => user.id, String));
    process.exit();`,
  );
  const { output } = await startScript('reports/proxy/recipe.mts', {
    TOKEN: key.token(),
    NODE_EXTRA_CA_CERTS: 'reports/proxy/ca.pem',
    HTTPS_PROXY: proxyUrl,
    https_proxy: undefined,
    NO_PROXY: undefined,
    no_proxy: undefined,
  }).ended;
  return { output, tunnels, host };
}

it("the manual's recipe gets the keys through a CONNECT proxy", async () => {
  const { output, tunnels, host } = await runRecipe('app:secret');
  expect([output, tunnels]).toEqual(['user-1\n', [host]]);
});

it("names the proxy's 407, and not its password", async () => {
  const { output } = await runRecipe('app:mistyped');
  expect(output).toMatch(/Cannot get the signing keys .*Proxy response \(407\).*jwks\.fetch/);
  expect(output).not.toContain('mistyped');
});
