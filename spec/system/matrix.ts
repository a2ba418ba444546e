/** The versions to try. `.ci/run` takes one case of each kind, and `WEEKLY=true` adds the others. */
export const matrix = (always, weekly) =>
  process.env.WEEKLY === 'true' ? [...always, ...weekly] : always;
