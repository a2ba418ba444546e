import type { IncomingMessage, ServerResponse } from 'node:http';
import { finished } from 'node:stream';
import type { DynamicScopeOptions, DynamicStrategy, DynamicUserOf } from 'passport-dynamic';
import { replyToAny } from './refusal.js';
import { watchSession } from './watch-session.js';

/** A client that falls this many bytes behind is dropped, so that it cannot fill the memory. */
const MAX_BACKLOG = 2 ** 20;

const HEADERS = {
  'Content-Type': 'text/event-stream',
  // Without these, compression() and nginx would hold the events back in a buffer.
  'Cache-Control': 'private, no-store, no-transform',
  'X-Accel-Buffering': 'no',
};

/**
 * Answers a request with server-sent events, for as long as the strategy lets it in. Resolves to
 * the user and a function that sends an event. If the client has left, or has been refused and
 * answered, it resolves to `undefined`.
 */
export async function openEventStream<User>(
  req: IncomingMessage,
  res: ServerResponse,
  strategy: DynamicStrategy<User>,
  scopes?: DynamicScopeOptions,
) {
  const check = () => strategy.verifyRequest(req, scopes);
  let user: DynamicUserOf<User>;
  try {
    user = await check();
  } catch (error) {
    const { status, headers, body } = replyToAny(error);
    res.writeHead(status, { ...headers, 'Content-Type': 'application/json' });
    res.end(JSON.stringify(body));
    return undefined;
  }
  if (res.destroyed) return undefined;

  res.writeHead(200, HEADERS).flushHeaders();
  const stop = watchSession(check, (code) => {
    if (!res.writableEnded) res.end(`event: refused\ndata: ${JSON.stringify(code)}\n\n`);
    // end() would wait for a client that has stopped reading.
    if (res.writableLength > 0) res.destroy();
  });
  finished(res, stop);

  function send(data: unknown) {
    if (res.writableLength > MAX_BACKLOG) res.destroy();
    else if (!res.writableEnded) res.write(`data: ${JSON.stringify(data)}\n\n`);
  }
  return { user, send };
}
