import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import express from 'express';
import { DynamicStrategy } from 'passport-dynamic';
import { createTestIssuer } from 'passport-dynamic/testing';
import { api } from './api';
import { standInSignIn } from './sign-in';
import { tour } from './tour';

async function listen(server: Server, port: string): Promise<string> {
  if (!/^\d+$/.test(port) || Number(port) > 65_535) {
    throw new Error(`PORT must be a number from 0 to 65535, but it is "${port}".`);
  }
  try {
    await once(server.listen(Number(port), '127.0.0.1'), 'listening');
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw cause;
    throw new Error(`Port ${port} is already in use. Choose another: PORT=3210 npm start`, {
      cause,
    });
  }
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

const setting = (name: string, fallback = '') => {
  const value = process.env[name]?.trim() ?? '';
  return value === '' ? fallback : value;
};

async function main() {
  const realId = setting('DYNAMIC_ENVIRONMENT_ID');
  const issuer = realId ? undefined : createTestIssuer();
  const strategy = new DynamicStrategy({
    environmentId: issuer?.environmentId ?? realId,
    jwksUri: (await issuer?.listen())?.jwksUri,
  });

  const app = express();
  const server = createServer(app);
  app.use(express.static(join(__dirname, 'public')));
  app.use('/api', api(strategy, server));
  app.get('/mode', (_, res) => res.json({ standIn: !realId }));
  if (issuer) app.use('/sign-in', standInSignIn(issuer));

  const url = await listen(server, setting('PORT', '3000'));
  if (issuer) await tour(url);
  else console.log(`GET /api/me takes tokens of the Dynamic environment ${realId}.`);
  console.log(`\nOpen ${url} to try it. Ctrl+C stops the demo.`);
}

main().catch((error: unknown) => {
  console.error(error instanceof Error ? error.message : error);
  process.exit(1);
});
