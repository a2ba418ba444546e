// Compiled, never run: a handler gets the user that the strategy's verify gives.
import { DynamicStrategy, type DynamicUsers } from 'passport-dynamic';
import { withUser } from '../../docs/examples/fetch-handler.js';
import { createApp } from '../../docs/examples/hono.js';

declare const users: DynamicUsers;
const plain = new DynamicStrategy({ environmentId: 'a' });
const loading = new DynamicStrategy({ environmentId: 'a' }, users.load);

withUser(loading, (user) => Response.json(user.wallets.length));
createApp(loading, (c) => c.json(c.get('user').wallets.length));
// @ts-expect-error -- an access token has no wallets
withUser(plain, (user) => Response.json(user.wallets.length));
// @ts-expect-error -- as above
createApp(plain, (c) => c.json(c.get('user').wallets.length));
