import { expect, it } from 'vitest';
import { keyEndpoint } from '../support/http';
import { start } from '../support/process';
import { key } from '../support/strategy';
import { ENV } from '../support/tokens';

const run = (script, env = {}) => start(process.execPath, ['-e', script], env).ended;

/** Verifies an expired token and a good one, fails one refresh, and has nothing more to do. */
async function session(env) {
  const endpoint = await keyEndpoint(key.jwk);
  endpoint.fault = (res) => {
    res.end(JSON.stringify({ keys: endpoint.keys }));
    endpoint.fault = (next) => next.writeHead(500).end();
  };
  const options = { environmentId: ENV, jwksUri: endpoint.uri, jwks: { timeout: 3_600_000 } };
  const script = `
    const strategy = new (require('passport-dynamic').DynamicStrategy)(${JSON.stringify(options)});
    strategy.verifyToken('${key.token({ exp: 1 })}').catch(() => strategy.verifyToken('${key.token()}'))
      .then((user) => strategy.refreshKeys().catch(() => console.log(user.id)));`;
  return run(script, env);
}

it('prints nothing, and lets the process end', async () => {
  expect(await session({})).toEqual({ code: 0, output: 'user-1\n' });
});

it('prints fetches and refusals, and no token, under NODE_DEBUG', async () => {
  const { output } = await session({ NODE_DEBUG: 'passport-dynamic' });
  expect(output).toMatch(/PASSPORT-DYNAMIC \d+: fetched the keys from http:\/\/127/);
  expect(output).toMatch(/PASSPORT-DYNAMIC \d+: token_expired: The token expired at 1970/);
  expect(output).toMatch(/PASSPORT-DYNAMIC \d+: Cannot get the signing keys .* HTTP 500/);
  expect(output).not.toMatch(/[\w-]{50}/);
});

it('does not load the test issuer from the main entry', async () => {
  const { output } = await run(`
    const loaded = () => Object.keys(require.cache).some((path) => /dist.testing/.test(path));
    require('passport-dynamic');
    const before = loaded();
    require('passport-dynamic/testing');
    console.log(JSON.stringify([before, loaded()]));`);
  expect(output).toBe('[false,true]\n');
});
