import { type Fields, isFields, isFunction } from '../support/values';

/**
 * Marks the request's response as private, or a CDN or the browser could show one user's reply to
 * the next. Only the requests of Express and Koa lead to their response, as `res`.
 */
export function keepReplyPrivate({ res }: Fields): void {
  if (!isFields(res) || res.headersSent || !isFunction(res.setHeader)) return;
  // socket.io's handshake has a made-up `res` with no status, whose `setHeader` throws once the
  // socket is open.
  if (res.statusCode !== undefined) res.setHeader('Cache-Control', 'private, no-store');
}
