import { randomInt } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { finished } from 'node:stream';
import {
  type DynamicScopeOptions,
  type DynamicStrategy,
  type DynamicUserOf,
  watchSession,
} from 'passport-dynamic';
import { replyToAny } from './refusal.js';

const MEBIBYTE = 2 ** 20;

const HEADERS = {
  'Content-Type': 'text/event-stream',
  // Without these, compression() and nginx would hold the events back in a buffer.
  'Cache-Control': 'private, no-store, no-transform',
  'X-Accel-Buffering': 'no',
};

/** `retry` spreads out the clients that reconnect after an outage. */
const lastEvent = (code: string) =>
  `retry: ${randomInt(5000, 10_000)}\nevent: refused\ndata: "${code}"\n\n`;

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
    // An EventSource gives up for good at any status but 200, and after an outage it must not.
    if (status >= 500 && req.headers.accept === 'text/event-stream') {
      res.writeHead(200, HEADERS).end(lastEvent(body.code));
    } else {
      res.writeHead(status, { ...headers, 'Content-Type': 'application/json' });
      res.end(JSON.stringify(body));
    }
    return undefined;
  }
  if (res.destroyed) return undefined;

  let caughtUpAt = Date.now();
  /** Drops a client that would fill the memory, but gives any client 5 s to read a burst. */
  function write(text: string) {
    if (res.writableLength <= MEBIBYTE) caughtUpAt = Date.now();
    if (Date.now() - caughtUpAt > 5000 || res.writableLength > 16 * MEBIBYTE) res.destroy();
    else if (!res.writableEnded) res.write(text);
  }

  res.writeHead(200, HEADERS).flushHeaders();
  const stop = watchSession(
    () => {
      write(':\n\n'); // a comment, without which nginx cuts a quiet stream after 60 s
      return check();
    },
    (error) => {
      if (!res.writableEnded) res.end(lastEvent(replyToAny(error).body.code));
      // end() would wait for a client that has stopped reading.
      if (res.writableLength > 0) res.destroy();
    },
  );
  finished(res, stop);
  return { user, send: (data: unknown) => write(`data: ${JSON.stringify(data)}\n\n`) };
}
