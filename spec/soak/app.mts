// The server under test, in a process of its own so that the heap is its alone.
import { setImmediate as nextTurn } from 'node:timers/promises';
import express from 'express';
import passport from 'passport';
import { DynamicStrategy, DynamicUsers, verifyWebhookRequest } from 'passport-dynamic';
import { WEBHOOK_SECRET as secret } from '../helpers/webhook';

const options = JSON.parse(process.argv[2]);
const users = options.users && new DynamicUsers({ ...options.users, store: new Map() });
passport.use('wallets', new DynamicStrategy(options.strategy, users?.load));
passport.use('checked', new DynamicStrategy(options.strategy, users?.check));

// A verify that takes a varying number of turns makes requests overtake each other.
const strategy = new DynamicStrategy(options.strategy, async ({ sub }) => {
  while (Math.random() < 0.5) await nextTurn();
  return { sub };
});
passport.use(strategy);

const whoAmI = (req, res) => res.end(req.user.sub);
const server = express()
  .set('env', 'test')
  .get('/named', passport.authenticate('dynamic'), whoAmI)
  .get('/instance', passport.authenticate(strategy), whoAmI)
  .get('/wallets', passport.authenticate('wallets'), (req, res) =>
    res.end(req.user.wallets[0].address),
  )
  .get('/checked', passport.authenticate('checked'), (req, res) => res.end(req.user.id))
  .post('/sign-out', passport.authenticate('checked'), async (req, res) => {
    await users.revoke(req.user.claims);
    res.sendStatus(204);
  })
  .post('/webhooks/dynamic', async (req, res) => {
    await users.handleEvent(await verifyWebhookRequest(req, { secret }));
    res.sendStatus(204);
  })
  .listen(0, '127.0.0.1', () => process.send(server.address().port));

process.on('message', () => {
  globalThis.gc();
  process.send(process.memoryUsage().heapUsed / 1e6);
});
process.on('disconnect', () => process.exit());
