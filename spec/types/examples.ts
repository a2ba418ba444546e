// Compiled, never run: a handler gets the user that the strategy's verify gives.
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import { DynamicStrategy, type DynamicUsers } from 'passport-dynamic';
import { openEventStream } from '../../docs/examples/event-stream.js';
import { withUser } from '../../docs/examples/fetch-handler.js';
import { createApp } from '../../docs/examples/hono.js';
import { attachSocketIo, guardNamespace } from '../../docs/examples/socket-io.js';
import { signedIn } from '../../docs/examples/trpc.js';
import { acceptWebSockets } from '../../docs/examples/ws.js';

declare const users: DynamicUsers;
const plain = new DynamicStrategy({ environmentId: 'a' });
const loading = new DynamicStrategy({ environmentId: 'a' }, users.load);

withUser(loading, (user) => Response.json(user.wallets.length));
signedIn(loading).query(({ ctx }) => ctx.user.wallets.length);
createApp(loading, (c) => c.json(c.get('user').wallets.length));
// @ts-expect-error -- an access token has no wallets
withUser(plain, (user) => Response.json(user.wallets.length));
// @ts-expect-error -- as above
createApp(plain, (c) => c.json(c.get('user').wallets.length));

declare const [server, req, res]: [Server, IncomingMessage, ServerResponse];
const own = new DynamicStrategy({ environmentId: 'a' }, async ({ sub }) => sub && { id: 7 });
const io = attachSocketIo(server, own, { anyScope: ['a'] });

acceptWebSockets(server, own, (_, user) => user.id.toFixed(), { path: '/ws', scope: 'a' });
io.on('connection', ({ data }) => data.user.id.toFixed());
guardNamespace(io.of('/holders'), own, { scope: 'holder' });
void openEventStream(req, res, own).then((stream) => stream?.send(stream.user.id.toFixed()));
// @ts-expect-error -- the app's record has no claims
acceptWebSockets(server, own, (_, user) => user.claims);
// @ts-expect-error -- as above
io.of('/chat').on('connection', ({ data }) => data.user.claims);
// @ts-expect-error -- as above
void openEventStream(req, res, own).then((stream) => stream?.user.claims);
