// A script that fetches the keys, looks users up and checks webhooks, with the installed package.
import { createTestIssuer } from 'passport-dynamic/testing';
import { expect } from 'vitest';
import { listen, start } from '../helpers/process';
import { withPart } from '../helpers/tokens';

const NAMES = '{ DynamicStrategy, DynamicUsers, verifyWebhook, verifyWebhookRequest }';
const SCRIPT = `
  const { options, api, tokens, webhooks, secret } = JSON.parse(process.env.INPUT);
  const strategy = new DynamicStrategy(options, new DynamicUsers(api).load);
  const outcomeOf = (check) => check().catch((error) => error.code ?? error.stack);

  async function main() {
    for (const token of tokens) {
      const request = new Request('http://127.0.0.1/', { headers: { authorization: 'Bearer ' + token } });
      console.log(await outcomeOf(async () => (await strategy.verifyRequest(request)).wallets[0].chain));
    }
    for (const sent of webhooks) {
      const request = new Request('http://127.0.0.1/', { method: 'POST', ...sent });
      const body = await request.arrayBuffer();
      console.log(await outcomeOf(async () => verifyWebhook({ body, headers: request.headers, secret }).eventName));
    }

    const receive = (request) => verifyWebhookRequest(request, { secret }).then(
      (event) => event.eventName,
      (error) => /too long|raw text/.exec(error.message)?.[0] ?? error.code ?? error.stack,
    );
    const server = createServer(async (req, res) => {
      const outcome = await receive(req);
      res.end(outcome === 'ping' ? outcome + ', then ' + await receive(req) : outcome);
    });
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    for (const sent of [...webhooks, { ...webhooks[0], body: 'x'.repeat(3_000_000) }]) {
      const args = ['http://127.0.0.1:' + server.address().port, { method: 'POST', ...sent }];
      console.log(await receive(new Request(...args)));
      console.log(await (await fetch(...args)).text());
    }
    // Time for whatever discarding the long bodies might throw or print.
    await new Promise((resolve) => setTimeout(resolve, 200));
    process.exit();
  }
  main();`;
export const APPS = {
  'require.cjs': `const ${NAMES} = require('passport-dynamic');
    const { createServer } = require('node:http');${SCRIPT}`,
  'import.mjs': `import ${NAMES} from 'passport-dynamic';
    import { createServer } from 'node:http';${SCRIPT}`,
};

export async function expectToRun(folder, command, ...args) {
  const issuer = createTestIssuer();
  const { jwksUri, apiBaseUrl } = await listen(issuer);
  issuer.revokeSession('revoked');
  const [good, other, ping] = [
    issuer.accessToken(),
    issuer.accessToken({ sub: 'b' }),
    issuer.webhook('ping'),
  ];
  const tokens = [
    [good, 'eip155'],
    [good, 'eip155'],
    [withPart(good, 1, other.split('.')[1]), 'invalid_signature'],
    [issuer.accessToken({ exp: 1 }), 'token_expired'],
    [issuer.accessToken({ sid: 'revoked' }), 'user_refused'],
  ];
  const { environmentId, apiToken } = issuer.apiOptions;
  const INPUT = JSON.stringify({
    options: { environmentId, jwksUri },
    api: { environmentId, apiToken, apiBaseUrl },
    tokens: tokens.map(([token]) => token),
    webhooks: [ping, { ...ping, body: '{"eventName":"forged"}' }],
    secret: issuer.webhookSecret,
  });
  const env = { INPUT, NODE_PATH: '', DO_NOT_TRACK: '1', DENO_NO_UPDATE_CHECK: '1' };
  const lines = [
    ...tokens.map(([, outcome]) => outcome),
    ...['ping', 'invalid_signature'],
    ...['ping', 'ping, then raw text'],
    ...['invalid_signature', 'invalid_signature'],
    ...['too long', 'too long'],
    '',
  ];
  expect(await start(command, args, env, folder).ended).toEqual({
    code: 0,
    output: lines.join('\n'),
  });
}
