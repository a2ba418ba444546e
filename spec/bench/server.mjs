import express from 'express';
import passport from 'passport';
import { createSubjects, NO_CHECK, OURS, RECIPE, UNGUARDED } from './subjects.mjs';

const subjects = createSubjects(JSON.parse(process.argv[2]));
passport.use('ours', subjects[OURS]).use('recipe', subjects[RECIPE]);
passport.use('nothing', {
  authenticate(req) {
    this.success({ id: req.headers['x-user'] });
  },
});

const whoAmI = (req, res) => res.json({ id: req.user.id });
const handlers = {
  [UNGUARDED]: (req, res) => res.json({ id: req.headers['x-user'] }),
  [NO_CHECK]: [passport.authenticate('nothing', { session: false }), whoAmI],
  [OURS]: [passport.authenticate('ours'), whoAmI],
  [RECIPE]: [passport.authenticate('recipe', { session: false }), whoAmI],
};
const server = express()
  .get('/', handlers[process.argv[3]])
  .listen(0, '127.0.0.1', () => process.send(server.address().port));
// Connections sit idle while the other routes take their turns.
server.keepAliveTimeout = 0;
process.on('disconnect', () => process.exit());
