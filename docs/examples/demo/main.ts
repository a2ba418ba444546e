// `npm start` runs this on a stand-in for Dynamic. With the variables of docs/going-live.md, it
// checks real tokens that you paste into its page instead.
import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import express from 'express';
import { DynamicUsers } from 'passport-dynamic';
import { createTestIssuer } from 'passport-dynamic/testing';
import { readSettings } from '../settings.js';
import { acceptWebSockets } from '../ws.js';
import { createApi } from './api.js';
import { standIn } from './stand-in.js';
import { tour } from './tour.js';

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

function realEnvironment(environmentId: string, apiToken: string) {
  if (!environmentId) throw new Error('DYNAMIC_API_TOKEN needs DYNAMIC_ENVIRONMENT_ID too.');
  const { options, apiOptions } = readSettings();
  const users = apiToken ? new DynamicUsers(apiOptions) : undefined;
  return { options, users, routes: undefined };
}

async function standInEnvironment() {
  const issuer = createTestIssuer();
  const { environmentId, apiToken } = issuer.apiOptions;
  const { jwksUri, apiBaseUrl } = await issuer.listen();
  const users = new DynamicUsers({ environmentId, apiToken, apiBaseUrl });
  return { options: { environmentId, jwksUri }, users, routes: standIn(issuer, users) };
}

async function main() {
  const [realId, apiToken] = [setting('DYNAMIC_ENVIRONMENT_ID'), setting('DYNAMIC_API_TOKEN')];
  const { options, users, routes } =
    realId || apiToken ? realEnvironment(realId, apiToken) : await standInEnvironment();
  const { strategy, router } = createApi(options, users, (req, res) => res.json(req.user));

  const app = express();
  const server = createServer(app);
  app.use(express.static(join(__dirname, 'public')));
  app.use('/api', router);
  app.get('/mode', (_, res) => res.json({ standIn: !realId }));
  if (routes) app.use('/stand-in', routes);
  acceptWebSockets(server, strategy, (socket, { id }) => socket.send(JSON.stringify({ id })));

  const url = await listen(server, setting('PORT', '3000'));
  if (routes) await tour(url);
  else console.log(`GET /api/me takes tokens of the Dynamic environment ${realId}.`);
  if (!users) console.log('Set DYNAMIC_API_TOKEN too, to see wallets.');
  console.log(`\nOpen ${url} to try it. Ctrl+C stops the demo.`);
}

main().catch((error: unknown) => {
  console.error(error instanceof Error ? error.message : error);
  process.exit(1);
});
