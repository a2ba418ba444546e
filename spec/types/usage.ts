// Compiled, never run. It imports only what a user of Express and Passport has installed.
import express, { type Request } from 'express';
import passport from 'passport';
import {
  DynamicApiError,
  DynamicAuthError,
  type DynamicAuthErrorCode,
  type DynamicClaims,
  DynamicStrategy,
  type DynamicStrategyOptions,
  type DynamicUser,
  DynamicUsers,
  type DynamicWallet,
  findWallet,
  Strategy,
  userFromClaims,
  verifyWebhook,
} from 'passport-dynamic';
import { createTestIssuer } from 'passport-dynamic/testing';

type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

/** `typeOf(x).is<T>(true)` compiles only if x is exactly a T, so not if it is `any`. */
declare function typeOf<Found>(value: Found): { is<Wanted>(same: Same<Found, Wanted>): void };

interface Account {
  name: string;
}
declare function findAccount(id: string): Promise<Account | null>;
declare const options: DynamicStrategyOptions;
const environmentId = 'id';

export function verifyArguments() {
  new DynamicStrategy({ environmentId }, (claims, done) => {
    typeOf(claims).is<DynamicClaims>(true);
    typeOf(claims.sub).is<string>(true);
    typeOf(claims.email).is<unknown>(true);
    done(null, { any: 'user' });
  });
  new DynamicStrategy({ environmentId, passReqToCallback: true }, (req, claims, done) => {
    typeOf(req).is<Request>(true);
    typeOf(claims).is<DynamicClaims>(true);
    done(null, false, { message: req.ip });
  });
  new DynamicStrategy(
    { environmentId, passReqToCallback: true },
    (req: { mine: 1 }, claims) => req.mine + claims.exp,
  );
  new DynamicStrategy({
    environmentId,
    jwtFromRequest: (req) => req.get('x-token'),
    onRefusal: (error, req) =>
      typeOf([error, req] as const).is<readonly [DynamicAuthError, Request | undefined]>(true),
  });

  // @ts-expect-error -- the request comes first only with passReqToCallback
  new DynamicStrategy({ environmentId }, (req: Request, claims: DynamicClaims) => req && claims);
  // @ts-expect-error -- and then it is the request, not the claims
  new DynamicStrategy({ environmentId, passReqToCallback: true }, (claims) => claims.sub);
}

export async function userTypes() {
  typeOf(await new Strategy(options).verifyToken('')).is<DynamicUser>(true);
  typeOf(await new DynamicStrategy(options, userFromClaims).verifyToken('')).is<DynamicUser>(true);
  typeOf(
    await new DynamicStrategy(options, (claims) => findAccount(claims.sub)).verifyToken(''),
  ).is<Account>(true);
  typeOf(
    await new DynamicStrategy(options, (claims) => claims.exp > 0 && { n: 1 }).verifyRequest({}),
  ).is<{ n: number }>(true);

  const withRequest = new DynamicStrategy(
    { ...options, passReqToCallback: true },
    async (_, claims) => (await findAccount(claims.sub)) ?? false,
  );
  typeOf(await withRequest.verifyToken('')).is<Account>(true);

  const viaDone = new DynamicStrategy(options, async (claims, done) =>
    done(null, await findAccount(claims.sub)),
  );
  typeOf(await viaDone.verifyToken('')).is<unknown>(true);
  const named = new DynamicStrategy<Account>(options, (_, done) => done(null, { name: '' }));
  typeOf(await named.verifyToken('')).is<Account>(true);

  // @ts-expect-error -- an access token has no wallets
  (await new DynamicStrategy(options).verifyToken('')).wallets.at(0);
  // @ts-expect-error -- verify must give the user that was named
  new DynamicStrategy<Account>(options, (claims) => claims.sub);
}

export function optionTypes() {
  passport.use(new DynamicStrategy(createTestIssuer().options));
  passport.authenticate(
    new DynamicStrategy({ environmentId, audience: ['a'] as const, scope: 'a' }),
  );
  express().get(
    '/',
    passport.authenticate('dynamic', {
      scope: ['a'],
      anyScope: 'b c',
      optional: true,
      session: true,
    }),
  );

  new DynamicStrategy({ environmentId, publicKey: { kty: 'RSA', kid: 'a', n: 'b', e: 'c' } });

  // @ts-expect-error -- environmentId is required
  new DynamicStrategy({});
  // @ts-expect-error -- an unknown option
  new DynamicStrategy({ environmentId, ignoreExpiration: true });
  // @ts-expect-error -- text for a number
  new DynamicStrategy({ environmentId, clockTolerance: '5' });
  // @ts-expect-error -- a misspelling
  passport.authenticate('dynamic', { scopes: 'a' });
  // @ts-expect-error -- text for a flag
  passport.authenticate('dynamic', { optional: 'yes' });
  // @ts-expect-error -- only routes can be optional
  void new DynamicStrategy(options).verifyToken('', { optional: true });
}

export function codes(error: unknown) {
  if (!(error instanceof DynamicAuthError)) return;
  switch (error.code) {
    case 'token_expired':
      return typeOf(error.code).is<'token_expired'>(true);
    // @ts-expect-error -- no such code
    case 'expired':
      return;
    default:
      return typeOf(error.code).is<Exclude<DynamicAuthErrorCode, 'token_expired'>>(true);
  }
}

export async function wallets(error: unknown) {
  const users = new DynamicUsers({
    ...createTestIssuer().apiOptions,
    store: new Map<string, string>(),
  });
  const user = await new DynamicStrategy(
    { ...options, refuseWithError: true },
    users.load,
  ).verifyToken('');
  typeOf(user.wallets.map(({ address }) => address)).is<string[]>(true);
  typeOf(user.verifiedCredentials).is<Record<string, unknown>[]>(true);
  typeOf<DynamicUser>(await users.load(user.claims)).is<DynamicUser>(true);
  if (error instanceof DynamicApiError) void (error.code satisfies 'user_unavailable');
  if (error instanceof DynamicAuthError) new Response(null, { headers: error.headers });

  // @ts-expect-error -- it takes the claims, not the user
  await users.load(user);
  // @ts-expect-error -- apiToken is required
  new DynamicUsers({ environmentId });
  // @ts-expect-error -- only false stands in for it
  new DynamicUsers({ environmentId, apiToken: true });

  const plain = new DynamicUsers({ environmentId, apiToken: false, requireStore: false });
  const checked = await new DynamicStrategy(options, plain.check).verifyToken('');
  typeOf(checked).is<DynamicUser>(true);
  await plain.revoke(checked.claims);
}

export async function nextSteps(user: DynamicUser, req: Request, request: globalThis.Request) {
  typeOf(user.verifiedEmail).is<string | undefined>(true);
  typeOf(user.metadata?.plan).is<unknown>(true);
  typeOf(findWallet(user, req.query.address)).is<DynamicWallet | undefined>(true);
  // Known values stay apart from `string`, so that an editor offers them.
  typeOf<Extract<DynamicWallet['chain'], 'solana'>>('solana').is<'solana'>(true);
  typeOf<Extract<DynamicWallet['provider'], 'qrCode'>>('qrCode').is<'qrCode'>(true);

  const secret = process.env.SECRET;
  verifyWebhook({ body: Buffer.from(''), headers: req.headers, secret });
  verifyWebhook({ body: await request.arrayBuffer(), headers: request.headers, secret });
  typeOf(verifyWebhook({ ...createTestIssuer().webhook('ping'), secret }).data.id).is<unknown>(
    true,
  );

  // @ts-expect-error -- it takes the user, not the claims
  findWallet(user.claims, '');
  // @ts-expect-error -- a parsed body
  verifyWebhook({ body: { eventName: '' }, headers: req.headers, secret });
}
