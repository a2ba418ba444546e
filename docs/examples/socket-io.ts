import type { IncomingMessage, Server as HttpServer } from 'node:http';
import {
  type DynamicScopeOptions,
  type DynamicStrategy,
  type DynamicUserOf,
  watchSession,
} from 'passport-dynamic';
import { type DefaultEventsMap as Events, type Namespace, Server, type Socket } from 'socket.io';
import { replyToAny } from './refusal.js';

interface Data<User> {
  user: DynamicUserOf<User>;
}
type Io<User> = Server<Events, Events, Events, Data<User>>;
type Guarded<User> = Namespace<Events, Events, Events, Data<User>>;

const RECOVERY_SKIPS_THE_GUARD =
  'Give connectionStateRecovery the option skipMiddlewares: false, or a recovered socket is never ' +
  'checked. Even then, a client is sent the events that it missed before it is checked, so a ' +
  'signed-out user can still read those of the last maxDisconnectionDuration.';

/** Gives a function that guards a namespace, unless it has already done so. */
function createGuard<User>(strategy: DynamicStrategy<User>, scopes?: DynamicScopeOptions) {
  function checkOf(socket: Socket) {
    // The client sends `auth: { token }`, or relies on the cookie.
    const token: unknown = socket.handshake.auth.token;
    // An app may discard the request to save memory, before this or afterwards.
    const request = socket.request as IncomingMessage | null;
    // Long polling may not use the cookie: it can open with a GET that names no origin (JSONP).
    const upgrade = !token && request?.headers.upgrade ? request : undefined;
    return () =>
      upgrade ? strategy.verifyRequest(upgrade, scopes) : strategy.verifyToken(token, scopes);
  }

  function watch(socket: Socket) {
    const stop = watchSession(checkOf(socket), (error) => {
      socket.emit('refused', replyToAny(error).body.code);
      socket.disconnect();
    });
    socket.on('disconnect', stop);
  }

  return (namespace: Guarded<User>) => {
    // A namespace that matches a pattern is made with a copy of the pattern's guard.
    if (namespace.listeners('connect').includes(watch)) return namespace;
    namespace.on('connect', watch).use((socket, next) => {
      checkOf(socket)()
        .then((user) => (socket.data.user = user))
        .then(
          () => next(),
          (error: unknown) => next(new Error(replyToAny(error).body.code)),
        );
    });
    if (namespace.server._opts.connectionStateRecovery?.skipMiddlewares) {
      throw new Error(RECOVERY_SKIPS_THE_GUARD);
    }
    return namespace;
  };
}

/**
 * Checks each connection, puts its user in `socket.data.user`, and disconnects it once its checks
 * fail. Call it before you add middleware of your own.
 */
export function guardNamespace<User>(
  namespace: Guarded<User> | Io<User>,
  strategy: DynamicStrategy<User>,
  scopes?: DynamicScopeOptions,
) {
  // NestJS gives a gateway with no namespace the server, which stands for the main namespace.
  createGuard(strategy, scopes)('of' in namespace ? namespace.of('/') : namespace);
}

/** Gives a socket.io server in whose every namespace the guard runs before any other middleware. */
export function attachSocketIo<User>(
  server: HttpServer,
  strategy: DynamicStrategy<User>,
  scopes?: DynamicScopeOptions,
) {
  const guard = createGuard(strategy, scopes);
  // io.use() would guard the main namespace alone, and new_namespace does not fire for a pattern.
  class GuardedServer extends Server<Events, Events, Events, Data<User>> {
    override of(...[name, listener]: Parameters<Io<User>['of']>) {
      const namespace = guard(super.of(name));
      return listener ? namespace.on('connect', listener) : namespace;
    }
  }
  const io: Io<User> = new GuardedServer(server, {
    transports: ['websocket'],
    // By default, socket.io drops a WebSocket of another path whose check takes over a second.
    destroyUpgradeTimeout: 20_000,
  });
  // This runs before any listener of yours, which may add middleware.
  io.on('new_namespace', guard);
  return io;
}
