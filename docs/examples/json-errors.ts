import type { ErrorRequestHandler } from 'express';
import { replyTo } from './refusal.js';

/** For Express. Add it after the routes. Without it, refusals are the same but not JSON. */
export const jsonErrors: ErrorRequestHandler = (error, _req, res, next) => {
  const reply = replyTo(error);
  if (reply) res.status(reply.status).set(reply.headers).json(reply.body);
  else next(error);
};
