// Compiled, never run. With `declaration: true`, each export needs types that the app can name.
import {
  DynamicStrategy,
  type DynamicStrategyOptions,
  type DynamicUser,
  DynamicUsers,
  findWallet,
  redisStore,
  verifyWebhook,
  verifyWebhookRequest,
} from 'passport-dynamic';
import { createTestIssuer } from 'passport-dynamic/testing';

export const issuer = createTestIssuer();
export const users = new DynamicUsers(issuer.apiOptions);
export const { check, load, revoke, handleEvent } = users;
export const storeOn = (...args: Parameters<typeof redisStore>) => redisStore(...args);
export const strategy = new DynamicStrategy(issuer.options, users.load);
export const plain = new DynamicStrategy({ environmentId: 'a' });
export const withRequest = new DynamicStrategy(
  { environmentId: 'a', passReqToCallback: true },
  (req, claims) => ({ id: claims.sub, ip: req.ip }),
);
export const copy = (options: DynamicStrategyOptions) => ({ ...options });
export const walletsOf = (user: DynamicUser) => user.wallets;
export const find = (user: DynamicUser) => findWallet(user, '');
export const event = verifyWebhook({ ...issuer.webhook('ping'), secret: issuer.webhookSecret });
export const receive = (...args: Parameters<typeof verifyWebhookRequest>) =>
  verifyWebhookRequest(...args);
export const verified = <User>(given: DynamicStrategy<User>) => given.verifyToken('');
export const create = (...args: ConstructorParameters<typeof DynamicStrategy>) => args;
export const settings = (options: ConstructorParameters<typeof DynamicUsers>[0]) => ({
  ...options,
});
export const subclass = () => class extends DynamicStrategy {};
