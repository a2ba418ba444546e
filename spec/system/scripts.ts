// Scripts that verify a token with the installed package, and print `me`.
const VERIFY = `
  const issuer = createTestIssuer();
  new DynamicStrategy(issuer.options)
    .verifyToken(issuer.accessToken({ sub: 'me' }))
    .then((user) => console.log(user.id));`;
export const IMPORT = `
  import { DynamicStrategy } from 'passport-dynamic';
  import { createTestIssuer } from 'passport-dynamic/testing';${VERIFY}`;
export const REQUIRE = `
  const { DynamicStrategy } = require('passport-dynamic');
  const { createTestIssuer } = require('passport-dynamic/testing');${VERIFY}`;
