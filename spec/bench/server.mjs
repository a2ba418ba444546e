import express from 'express';
import passport from 'passport';
import { createSubjects, OURS, UNGUARDED } from './subjects.mjs';

const subjects = createSubjects(JSON.parse(process.argv[2]));
const name = process.argv[3];
passport.use('subject', subjects[name] ?? subjects[OURS]);

// As each one's manual has it: only ours makes no session by default.
const guard = passport.authenticate('subject', name === OURS ? {} : { session: false });
const handlers =
  name === UNGUARDED
    ? (req, res) => res.json({ id: req.headers['x-user'] })
    : [guard, (req, res) => res.json({ id: req.user.id })];
const server = express()
  .get('/', handlers)
  .listen(0, '127.0.0.1', () => process.send(server.address().port));
// Connections sit idle while the other routes take their turns.
server.keepAliveTimeout = 0;
process.on('disconnect', () => process.exit());
