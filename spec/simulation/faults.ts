const ALL = ['get', 'set', 'delete'];

/** What `World.suffer` can inject. Under those that `hang`, a lookup ends only at its timeout. */
export const FAULTS = {
  'a slow store': { store: { latency: 400 } },
  'a store that is too slow': { store: { latency: 2000 } },
  'a store that is too slow to write': { store: { latency: 700, slow: ['set'] } },
  'a store that is often too slow to write': {
    store: { latency: 200, jitter: 700, slow: ['set'] },
  },
  'a store whose writes are paused': { store: { paused: ['set', 'delete'] } },
  'a store that is paused': { store: { paused: ALL } },
  'a store that is down': { store: { fails: ALL } },
  'a store that is full': { store: { fails: ['set'] } },
  'a slow API': { api: { latency: 4000 } },
  'an API that is too slow': { api: { latency: 7000 }, hangs: true },
  'a silent API': { api: { status: 'silent' }, hangs: true },
  'a failing API': { api: { status: 500 } },
  'a wrong API token': { api: { status: 401 } },
  'an API that limits': { api: { status: 429 } },
  'an API that limits, with Retry-After': { api: { status: 429 }, saysWhen: true },
};
