import { DynamicApiError, DynamicAuthError } from 'passport-dynamic';

/** The reply to a refusal or an outage. Any other error is the app's, and gives `undefined`. */
export function replyTo(error: unknown) {
  if (!(error instanceof DynamicAuthError || error instanceof DynamicApiError)) return undefined;
  // The cause of a 503 is for your log, not for the client.
  if (!error.expose) console.error(error.message);
  return {
    status: error.status,
    headers: error instanceof DynamicAuthError ? error.headers : {},
    body: { code: error.code, message: error.expose ? error.message : 'Try again shortly.' },
  };
}
