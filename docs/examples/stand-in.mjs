// Runs a command beside a test issuer, as in: node stand-in.mjs npm run dev
import { spawn } from 'node:child_process';
import { createTestIssuer } from 'passport-dynamic/testing';

const issuer = createTestIssuer();
const { jwksUri, apiBaseUrl } = await issuer.listen();
const env = {
  ...process.env,
  DYNAMIC_ENVIRONMENT_ID: issuer.environmentId,
  DYNAMIC_API_TOKEN: issuer.apiOptions.apiToken,
  DYNAMIC_WEBHOOK_SECRET: issuer.webhookSecret,
  DYNAMIC_REDIS_URL: process.env.DYNAMIC_REDIS_URL || 'memory',
  DYNAMIC_AUDIENCE: 'http://localhost:3000', // that of the issuer's tokens
  DYNAMIC_JWKS_URI: jwksUri,
  DYNAMIC_API_BASE_URL: apiBaseUrl,
};

console.log(`A made-up user's token: ${issuer.accessToken({ sub: 'user-1' })}`);
const [command, ...args] = process.argv.slice(2);
// In a process group of its own, since npm does not pass a signal on to what it has started.
const detached = process.platform !== 'win32';
const app = spawn(command, args, { env, stdio: 'inherit', detached });
app.on('exit', (code) => process.exit(code ?? 1));
for (const signal of ['SIGHUP', 'SIGINT', 'SIGTERM']) {
  process.on(signal, () => process.kill(detached ? -app.pid : app.pid, signal));
}
