import { BARE } from './subjects.mjs';

const REFUSED = Symbol('refused');
const route = {};
/** Milliseconds. */
const TURN = 20;

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Calls a strategy as Passport does, once for each user, and gives the microseconds a call. */
export async function timeCalls(name, strategy, users) {
  const results = [];
  let wake;
  const end = (result) => {
    results.push(result);
    wake?.();
  };

  const start = performance.now();
  for (let i = 0; i < users.length; i++) {
    // Made here, not ahead: a batch of live strings would have the collector copy them at our cost.
    const headers = { authorization: users[i].authorization.toString('latin1') };
    const copy = Object.create(strategy);
    copy.success = (user) => end(user.id);
    copy.fail = () => end(REFUSED);
    copy.redirect = (url) => end(url);
    copy.pass = () => end('passed');
    copy.error = (error) => end(error);
    copy.authenticate({ method: 'GET', headers }, route);
    if (results.length === i) {
      await new Promise((resolve) => (wake = resolve));
      wake = undefined;
    }
  }
  // Timed, so that each subject pays for its own garbage and none of the next one's turn does.
  globalThis.gc({ type: 'minor' });
  const elapsed = performance.now() - start;

  users.forEach(({ sub }, i) => {
    // The bare check reads no claim, so it can only say yes or no.
    const wanted = sub === undefined ? REFUSED : name === BARE ? BARE : sub;
    if (results[i] !== wanted) throw new Error(`${name} gave ${String(results[i])}.`);
  });
  return (elapsed * 1000) / users.length;
}

/**
 * Subjects take short turns, so that a change in the machine's speed hits all alike.
 * Each goes round and round `users`, having first seen `warmUp` of them. Gives each one's median.
 */
export async function compare(subjects, users, { warmUp, rounds }) {
  const runners = [];
  for (const [name, strategy] of Object.entries(subjects)) {
    let position = 0;
    const run = (count) =>
      timeCalls(
        name,
        strategy,
        Array.from({ length: count }, () => users[position++ % users.length]),
      );
    await run(warmUp(name));
    const count = Math.ceil((TURN * 1000) / (await run(50)));
    runners.push({ name, run: () => run(count), times: [] });
  }
  for (let round = 0; round < rounds; round++) {
    for (const runner of runners) runner.times.push(await runner.run());
    runners.push(runners.shift());
  }
  const timeOf = (name) => median(runners.find((runner) => runner.name === name).times);
  return Object.fromEntries(Object.keys(subjects).map((name) => [name, timeOf(name)]));
}
