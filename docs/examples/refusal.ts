import { DynamicApiError, DynamicAuthError } from 'passport-dynamic';

/** Logs a refusal or an outage, and gives the reply. Any other error gives `undefined`. */
export function replyTo(error: unknown) {
  if (!(error instanceof DynamicAuthError || error instanceof DynamicApiError)) return undefined;
  // The message says how to mend the cause, and never holds a token. Guests are not worth logging.
  if (error.code !== 'missing_token') console.error(`${error.code}: ${error.message}`);
  return {
    status: error.status,
    headers: {
      ...(error instanceof DynamicAuthError && error.headers),
      'Cache-Control': 'private, no-store',
    },
    // The cause of a 503 is for your log, not for the client.
    body: { code: error.code, message: error.expose ? error.message : 'Try again shortly.' },
  };
}

/** For a connection, which has no error handler: any other error is logged, and is a 500. */
export function replyToAny(error: unknown) {
  const reply = replyTo(error);
  if (!reply) console.error(error);
  return reply ?? { status: 500, headers: {}, body: { code: 'error' } };
}
