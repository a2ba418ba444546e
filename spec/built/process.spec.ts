import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { keyEndpoint } from '../helpers/http';
import { start } from '../helpers/process';
import { key } from '../helpers/strategy';
import { createKey, ENV } from '../helpers/tokens';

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

it('trusts no withdrawn key after being frozen in the middle of a fetch', async () => {
  const next = createKey('next');
  const endpoint = await keyEndpoint(key.jwk);
  const jwks = { cacheMaxAge: 600_000, timeout: 1500 };
  const options = { environmentId: ENV, jwksUri: endpoint.uri, jwks };
  // Each line of input gives the minutes to move the clock on, and the tokens to verify.
  const script = `
    const options = ${JSON.stringify(options)};
    options.jwks.onError = (error) => console.log(error.message);
    const strategy = new (require('passport-dynamic').DynamicStrategy)(options);
    const now = Date.now;
    require('node:readline').createInterface(process.stdin).on('line', async (line) => {
      const [minutes, ...tokens] = line.split(' ');
      Date.now = () => now() + minutes * 60_000;
      const check = (token) => strategy.verifyToken(token).then(() => 'ok', (error) => error.code);
      console.log(minutes + ': ' + (await Promise.all(tokens.map(check))).join(' '));
    });`;
  const { child, printed, ended } = start(process.execPath, ['-e', script]);
  child.stdin.write(`0 ${key.token()}\n`);
  await printed(/0: ok/);

  // The set is now 3 s from its end, so the freeze takes it past cacheMaxAge.
  const refreshing = new Promise((resolve) => (endpoint.fault = resolve));
  child.stdin.write(`9.95 ${key.token()}\n`);
  await Promise.all([refreshing, printed(/9.95: ok/)]);
  child.kill('SIGSTOP');
  Object.assign(endpoint, { fault: undefined, keys: [next.jwk] });
  await sleep(3100);
  child.stdin.end(`9.95 ${key.token()} ${next.token()}\n`);
  child.kill('SIGCONT');
  expect((await ended).output).toBe('0: ok\n9.95: ok\n9.95: unknown_key ok\n');
});

it('loads jwks-rsa only when it has keys to read', async () => {
  const { output } = await run(`
    const loaded = () => Object.keys(require.cache).some((path) => path.includes('jwks-rsa'));
    const { DynamicStrategy } = require('passport-dynamic');
    const check = (keys) => new DynamicStrategy({ environmentId: '${ENV}', ...keys })
      .verifyToken('${key.token()}').then(() => console.log(String(loaded())));
    const fetch = async () => Response.json(${JSON.stringify({ keys: [key.jwk] })});
    check({ publicKey: ${JSON.stringify(key.pem)} }).then(() => check({ jwks: { fetch } }));`);
  expect(output).toBe('false\ntrue\n');
});
