import { DynamicStrategy } from 'passport-dynamic';
import { createKey, encode, ENV, withPart } from '../helpers/tokens';

const key = createKey('key');
const good = key.token();
const strategy = new DynamicStrategy({ environmentId: ENV, publicKey: key.pem, cacheSize: 0 });

const fill = (unit, size) => unit.repeat(Math.ceil(size / unit.length));
const bearer = (token) => ({ authorization: `Bearer ${token}` });

/** Headers of about `size` characters. */
const TOKENS = {
  'a good token': (size) => bearer(key.token({ pad: fill('x', size * 0.75) })),
  'a token of many scopes': (size) =>
    bearer(key.token({ scope: `${fill('a ', size * 0.75)}user:basic` })),
  'a token without dots': (size) => bearer(fill('a', size)),
  'a token of dots': (size) => bearer(fill('a.', size)),
  'a token that fails at its end': (size) => bearer(`${withPart(good, 2, fill('a', size))}!`),
  'a token of nested lists': (size) => bearer(withPart(good, 1, encode(fill('[', size * 0.75)))),
};
const OTHERS = {
  'spaces after Bearer': (size) => bearer(`${fill(' ', size)}x`),
  'many other cookies': (size) => ({ cookie: `${fill('a=b; ', size)}DYNAMIC_JWT_TOKEN=${good}` }),
  'cookies without "="': (size) => ({ cookie: `${fill('a;', size)}=` }),
  'many junk cookies of our name': (size) => ({ cookie: fill('DYNAMIC_JWT_TOKEN=a.b.c;', size) }),
  'long junk cookies of our name': (size) => ({
    cookie: fill(`DYNAMIC_JWT_TOKEN=${fill('a', 343)};`, size),
  }),
  'many good cookies of our name': (size) => ({ cookie: fill(`DYNAMIC_JWT_TOKEN=${good};`, size) }),
};

/** The best of several batches, in microseconds a request. */
async function measure(headers) {
  const verify = () => strategy.verifyRequest({ method: 'GET', headers }).catch((error) => error);
  let best = Infinity;
  for (let batch = 0; batch < 5; batch++) {
    const start = performance.now();
    for (let i = 0; i < 10; i++) await verify();
    best = Math.min(best, (performance.now() - start) * 100);
  }
  return { time: best, message: (await verify()).message };
}

export async function measureGrowth() {
  const rows = [];
  for (const [name, make] of Object.entries({ ...TOKENS, ...OTHERS })) {
    const [usual, tenfold, past] = [
      await measure(make(1500)),
      await measure(make(15_000)),
      await measure(make(150_000)),
    ];
    rows.push({ name, isToken: name in TOKENS, usual, tenfold, past });
  }
  return rows;
}
