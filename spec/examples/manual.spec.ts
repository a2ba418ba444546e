import { transform } from 'esbuild';
import { DynamicStrategy, DynamicUsers } from 'passport-dynamic';
import { createTestIssuer } from 'passport-dynamic/testing';
import { describe, expect, it, vi } from 'vitest';
import { codeBlockWith } from '../helpers/docs';
import { asBearer, asCookie, call, serve } from '../helpers/http';
import { EXPRESSES } from './hosts';

describe.each(EXPRESSES)("the manual's wallets route, on %s,", (_, express, { Passport }) => {
  it('answers with wallets or the right error, and lives', async () => {
    const issuer = createTestIssuer();
    const fetch = vi.fn(issuer.apiOptions.fetch);
    const app = express();
    const modules = {
      passport: new Passport(),
      'passport-dynamic': { DynamicStrategy, DynamicUsers },
    };
    const given = { app, ...issuer.apiOptions, require: (id) => modules[id] };
    const source = codeBlockWith('docs/wallets.md', "'/wallets'");
    const { code } = await transform(source, { loader: 'ts', format: 'cjs' });
    const realFetch = globalThis.fetch;
    vi.stubGlobal('fetch', (url, init) => {
      if (url.includes('/environments/')) return fetch(url, init);
      return url.includes('/jwks') ? issuer.options.jwks.fetch() : realFetch(url, init);
    });
    new Function(...Object.keys(given), code)(...Object.values(given));

    const url = `${await serve(app)}/wallets`;
    issuer.revokeSession('revoked');
    expect((await call(url, asBearer('x'))).status).toBe(401);
    expect((await call(url, asCookie(issuer.accessToken()))).body).toMatchObject([
      { chain: 'eip155' },
    ]);
    expect(await call(url, asCookie(issuer.accessToken({ sid: 'revoked' })))).toMatchObject({
      status: 401,
      challenge: expect.stringContaining('user_refused'),
    });
    fetch.mockRejectedValue(new Error('down'));
    expect((await call(url, asCookie(issuer.accessToken({ sub: 'new' })))).status).toBe(503);
  });
});
