import { createPublicKey, verify } from 'node:crypto';
import official from '@dynamic-labs/passport-dynamic';
import { JwtVerifier } from 'aws-jwt-verify';
import { createVerifier } from 'fast-jwt';
import jwksRsa from 'jwks-rsa';
import { DynamicStrategy, DynamicUsers } from 'passport-dynamic';
import { ExtractJwt, Strategy as JwtStrategy } from 'passport-jwt';

export const OURS = 'passport-dynamic';
export const WITH_WALLETS = 'passport-dynamic with wallets';
export const RECIPE = 'passport-jwt with jwks-rsa';
const FAST = 'fast-jwt';
export const FAST_CACHED = 'fast-jwt with its cache';
export const BARE = 'bare RSA check';
export const UNGUARDED = 'unguarded route';

/** Never fetched: each subject is handed the keys. */
const jwksUri = 'https://127.0.0.1/jwks';
const toUser = (claims, done) => done(null, { id: claims.sub });

/** The least that a strategy around a plain verifier can do. */
const asStrategy = (check) => ({
  authenticate(req) {
    let claims;
    try {
      claims = check(req.headers.authorization.slice('Bearer '.length));
    } catch (error) {
      return this.fail(error);
    }
    this.success({ id: claims.sub });
  },
});

export function createSubjects(
  { environmentId, issuer, pem, jwks, credentials, sessions },
  cacheSize = 10_000,
) {
  const aws = JwtVerifier.create({ issuer, audience: null, scope: 'user:basic', jwksUri });
  aws.cacheJwks(jwks);
  const fastJwt = (cache) =>
    createVerifier({ key: pem, algorithms: ['RS256'], allowedIss: issuer, cache });
  const key = createPublicKey(pem);

  const options = {
    environmentId,
    cacheSize,
    jwksUri,
    jwks: { fetch: async () => Response.json(jwks) },
  };
  const fetch = async (url) =>
    Response.json({
      user: { id: url.split('/').at(-1), verifiedCredentials: credentials, sessions },
    });
  const users = new DynamicUsers({ environmentId, apiToken: 'dyn_benchmark', fetch });

  return {
    [OURS]: new DynamicStrategy(options),
    [WITH_WALLETS]: new DynamicStrategy(options, users.load),
    [RECIPE]: new JwtStrategy(
      {
        jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(),
        secretOrKeyProvider: jwksRsa.passportJwtSecret({ jwksUri, fetcher: async () => jwks }),
        algorithms: ['RS256'],
        issuer,
      },
      toUser,
    ),
    '@dynamic-labs/passport-dynamic': new official.DynamicStrategy({ publicKey: pem }, toUser),
    'aws-jwt-verify': asStrategy((token) => aws.verifySync(token)),
    [FAST]: asStrategy(fastJwt(false)),
    [FAST_CACHED]: asStrategy(fastJwt(cacheSize)),
    [BARE]: asStrategy((token) => {
      const dot = token.lastIndexOf('.');
      const signature = Buffer.from(token.slice(dot + 1), 'base64url');
      if (!verify('sha256', Buffer.from(token.slice(0, dot)), key, signature)) throw new Error();
      return { sub: BARE };
    }),
  };
}
