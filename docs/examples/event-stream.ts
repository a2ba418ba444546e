import type { ServerResponse } from 'node:http';
import { finished } from 'node:stream';
import type { DynamicUser, DynamicUsers } from 'passport-dynamic';
import { watchSession } from './watch-session.js';

/** Call it in a guarded route. Gives a function that sends an event while the session lasts. */
export function openEventStream(
  res: ServerResponse,
  user: DynamicUser,
  users: DynamicUsers | undefined,
) {
  res.writeHead(200, { 'Content-Type': 'text/event-stream', 'Cache-Control': 'private, no-store' });
  res.flushHeaders();
  const stop = watchSession(user, users, () => res.end());
  // Unlike a listener for 'close', this also hears of a client that left during the check.
  finished(res, stop);

  return (data: unknown) => {
    if (!res.writableEnded) res.write(`data: ${JSON.stringify(data)}\n\n`);
  };
}
