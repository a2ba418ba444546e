import fc from 'fast-check';
import { expect, it } from 'vitest';
import { withProvider } from '../helpers/provider';
import { advance, freezeClock, key, strategyWith } from '../helpers/strategy';
import { claims, createKey, encode, withPart } from '../helpers/tokens';

const [a, b] = ['a', 'b'].map((kid) => createKey(kid));
const SETS = [
  [a],
  [a, b],
  [b],
  [{ jwk: { ...b.jwk, kid: 'a' } }],
  [{ jwk: { ...a.jwk, kid: 'b' } }],
];
const jwks = { cacheMaxAge: 60_000, maxStale: 60_000 };

function makeTokens() {
  const start = Date.now() / 1000;
  const good = a.token();
  return [
    good,
    b.token(),
    a.token({}, { kid: undefined }),
    b.token({}, { kid: 'a' }),
    a.token({ exp: start + 30 }),
    a.token({ nbf: start + 30 }),
    a.token({ scope: 'requiresAdditionalAuth' }),
    a.signParts({ alg: 'RS256', typ: 'JWT', kid: 'a' }, JSON.stringify(JSON.stringify(claims()))),
    withPart(good, 1, encode(claims({ sub: 'admin' }))),
    withPart(good, 2, b.token().split('.')[2]),
    // The same low byte as the real character, which a hash of Latin-1 bytes would not tell apart.
    good.slice(0, -1) + String.fromCharCode(good.charCodeAt(good.length - 1) + 256),
  ];
}

it('gives the same outcomes and fetches with the cache on, tiny or off', async () => {
  freezeClock();
  const tokens = makeTokens();
  const step = fc.oneof(
    { arbitrary: fc.record({ send: fc.oneof(fc.nat(3), fc.nat(tokens.length - 1)) }), weight: 8 },
    {
      arbitrary: fc.record({ wait: fc.constantFrom(500, 10_000, 30_000, 50_000, 60_000) }),
      weight: 2,
    },
    fc.record({ publish: fc.nat(SETS.length - 1) }),
    fc.record({ down: fc.constantFrom(false, false, true) }),
  );
  const seen = new Set();

  const property = fc.asyncProperty(
    fc.array(step, { maxLength: 60, size: 'max' }),
    async (steps) => {
      freezeClock();
      const all = [0, 2, undefined].map((cacheSize) => withProvider(SETS[0], jwks, { cacheSize }));
      for (const { send, wait, publish, down } of steps) {
        if (wait) advance(wait);
        for (const { provider } of all) {
          if (publish !== undefined) provider.keys = SETS[publish];
          if (down !== undefined) provider.failWith = down ? { status: 500 } : undefined;
        }
        if (send === undefined) continue;
        const [off, ...on] = await Promise.all(
          all.map(async ({ code, provider }) => [await code(tokens[send]), provider.fetches()]),
        );
        expect(on).toEqual([off, off]);
        seen.add(off[0]);
      }
    },
  );
  await fc.assert(property, { seed: 20_260_103, numRuns: 150 });
  expect([...seen].sort()).toEqual([
    'authentication_incomplete',
    'invalid_signature',
    'keys_unavailable',
    'malformed_token',
    'ok',
    'token_expired',
    'token_not_yet_valid',
    'unknown_key',
  ]);
});

/** Changes, adds and removes something in every object, list and date that it can reach. */
function vandalise(value, seen = new Set()) {
  if (typeof value !== 'object' || value === null || seen.has(value)) return;
  seen.add(value);
  if (value instanceof Date) value.setTime(0);
  for (const [i, name] of Object.keys(value).entries()) {
    vandalise(value[name], seen);
    if (i % 2) delete value[name];
    else value[name] = 'changed';
  }
  if (Array.isArray(value)) value.push('added');
  Object.setPrototypeOf(Object.assign(value, { added: true }), { inherited: true });
}

it('gives each request claims and a user of its own, whatever the app does to them', async () => {
  const name = fc.constantFrom('__proto__', 'constructor', 'toString', '0', 'address', 'a');
  const { json } = fc.letrec((tie) => ({
    json: fc.oneof(
      { maxDepth: 4 },
      fc.jsonValue({ maxDepth: 0 }),
      tie('fields'),
      fc.array(tie('json'), { maxLength: 3 }),
    ),
    // Made from entries, so that __proto__ is a field.
    fields: fc.array(fc.tuple(name, tie('json')), { maxLength: 3 }).map(Object.fromEntries),
  }));
  const claim = fc.constantFrom(
    '__proto__',
    'metadata',
    'roles',
    'lists',
    'verified_credentials',
    'verified_account',
  );
  const uncached = strategyWith({ cacheSize: 0 });
  const cached = strategyWith();
  let withProto = 0;

  const property = fc.asyncProperty(
    fc.array(fc.tuple(claim, json), { maxLength: 5 }),
    async (entries) => {
      const sent = claims({ aud: ['https://a.example'], ...Object.fromEntries(entries) });
      const token = key.signParts({ alg: 'RS256', typ: 'JWT', kid: key.kid }, sent);
      const expected = JSON.stringify(await uncached.verifyToken(token));
      for (let sight = 0; sight < 4; sight++) {
        const user = await cached.verifyToken(token);
        expect(JSON.stringify(user)).toBe(expected);
        expect(JSON.stringify(user.claims)).toBe(JSON.stringify(sent));
        expect(Object.getPrototypeOf(user.claims)).toBe(Object.prototype);
        if (Object.hasOwn(user.claims, '__proto__')) withProto++;
        vandalise(user);
      }
    },
  );
  await fc.assert(property, { seed: 20_261_222, numRuns: 300 });
  expect(withProto).toBeGreaterThan(0);
});
