// One cold start. Prints the milliseconds that its own code took, and those since the process began.
const [subject, json] = process.argv.slice(2);
const { environmentId, pem, jwksUri, token, sub } = JSON.parse(json);
const start = performance.now();

const viaPassportJwt = (key) => {
  const { Strategy } = require('passport-jwt');
  const strategy = new Strategy({ ...key, jwtFromRequest: () => token }, (claims, done) =>
    done(null, claims.sub),
  );
  return () =>
    new Promise((success, fail) => Object.assign(strategy, { success, fail }).authenticate({}));
};
const viaOurs = (key) => {
  const { DynamicStrategy } = require('passport-dynamic');
  const strategy = new DynamicStrategy({ ...key, environmentId });
  return async () => (await strategy.verifyToken(token)).id;
};

/** Each loads its package and sets it up, and gives a function that verifies the token. */
const SUBJECTS = {
  'passport-dynamic, publicKey': () => viaOurs({ publicKey: pem }),
  'passport-dynamic, JWKS': () => viaOurs({ jwksUri }),
  'passport-jwt, a PEM': () => viaPassportJwt({ secretOrKey: pem }),
  'passport-jwt with jwks-rsa': () =>
    viaPassportJwt({ secretOrKeyProvider: require('jwks-rsa').passportJwtSecret({ jwksUri }) }),
  'fast-jwt, a PEM': () => {
    const verify = require('fast-jwt').createVerifier({ key: pem });
    return async () => verify(token).sub;
  },
};

const verify = SUBJECTS[subject]();
const ready = performance.now() - start;
verify().then((id) => {
  const verified = performance.now();
  if (id !== sub) throw new Error(`${subject} gave ${id}.`);
  process.stdout.write(JSON.stringify({ ready, verified }), () => process.exit());
});
