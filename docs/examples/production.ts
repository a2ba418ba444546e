// A complete Express app, with wallets and sign-outs, that can run as any number of processes.
// docs/going-live.md says which files to copy beside it, and which variables to set.
import { Server } from 'node:net';
import express, { type RequestHandler } from 'express';
import passport from 'passport';
import {
  DynamicStrategy,
  type DynamicUser,
  DynamicUsers,
  verifyWebhookRequest,
} from 'passport-dynamic';
import { allowPagesAt } from './cors.js';
import { jsonErrors } from './json-errors.js';
import { openStore } from './redis.js';
import { readSettings } from './settings.js';

declare global {
  namespace Express {
    interface User extends DynamicUser {}
  }
}

const { options, apiOptions, webhookSecret, redisUrl } = readSettings();
// Without these, the app would take other sites' tokens, and would miss sign-outs.
if (!options.audience) throw new Error("Set DYNAMIC_AUDIENCE to your site's origin.");
if (!webhookSecret) throw new Error("Set DYNAMIC_WEBHOOK_SECRET to your webhook's secret.");

const { store, redis } = openStore(redisUrl);
const users = new DynamicUsers({
  ...apiOptions,
  store,
  onError: ({ message }) => console.error(message),
});

// users.load refuses a user who has signed out, and gives req.user its wallets.
const strategy = new DynamicStrategy({ ...options, refuseWithError: true }, users.load);
passport.use(strategy);
// This strategy checks only the token, so that a sign-out which has failed can be sent again.
passport.use('token-only', new DynamicStrategy({ ...options, refuseWithError: true }));

const app = express();
app.use(allowPagesAt(options.audience));

// Dynamic sends no token, and signs the raw body, so keep this above any guard or body parser.
app.post('/webhooks/dynamic', (req, res, next) => {
  verifyWebhookRequest(req, { secret: webhookSecret })
    .then(users.handleEvent)
    .then(() => res.sendStatus(204), next);
});

// Have your page post here before it calls the SDK's logout, and post again after a 503.
app.post('/sign-out', passport.authenticate('token-only') as RequestHandler, (req, res, next) => {
  users.revoke(req.user!.claims).then(() => res.sendStatus(204), next);
});

// Every route below needs a user. Put public routes above this line.
app.use(passport.authenticate('dynamic') as RequestHandler);
app.get('/me', (req, res) => res.json(req.user));

// Keep this below all your routes.
app.use(jsonErrors);

const server = app.listen(process.env.PORT ?? 3000);
process.once('SIGTERM', () => {
  // Each kept-alive connection closes after its next reply, or once it has been idle for 5 s.
  server.prependListener('request', (_req, res) => res.setHeader('Connection', 'close'));
  // Not server.close(), which drops a connection whose next request has yet to be read.
  Server.prototype.close.call(server, () => redis?.disconnect());
  // A socket or an event stream would never end by itself, and Docker waits only 10 s.
  setTimeout(() => process.exit(), 9000).unref();
});
