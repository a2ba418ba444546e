import express from 'express';
import passport from 'passport';
import { DynamicStrategy, DynamicUsers, redisStore } from 'passport-dynamic';
import { connectRedis } from '../../docs/examples/redis';

const { publicKey, ...options } = JSON.parse(process.env.OPTIONS);
const store = redisStore(connectRedis(process.env.REDIS_URL));
const users = new DynamicUsers({ ...options, store });
passport.use(new DynamicStrategy({ environmentId: options.environmentId, publicKey }, users.load));

const server = express()
  .get('/wallets', passport.authenticate('dynamic'), (req, res) =>
    res.send(req.user.wallets[0].address),
  )
  .post('/forget/:id', async (req, res) => res.end(await users.forget(req.params.id)))
  .listen(0, '127.0.0.1', () =>
    console.log(`Listening on http://127.0.0.1:${server.address().port}`),
  );
