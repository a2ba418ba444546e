/** A JWKS endpoint that follows a script, and can say what a server was entitled to believe. */
export class ScriptedEndpoint {
  fetchTimes = [];
  served = [];

  /** Each step of `script` is `{ at, keys }` or `{ at, fault }`, with `at` in milliseconds. */
  constructor(
    private script,
    private jwks,
    private clock,
  ) {}

  handle = (_, res) => {
    const at = this.clock();
    const { keys, fault } = this.script.findLast((step) => step.at <= at);
    this.fetchTimes.push(at);
    if (fault) return fault(res);
    this.served.push({ at, keys });
    res.end(JSON.stringify({ keys: keys.map((key) => key.jwk) }));
  };

  /** For a request that lasted from `start` to `end`: 'accept', 'refuse', or 'either' around a change. */
  verdict(key, start, end) {
    const { cacheMaxAge, timeout } = this.jwks;
    const during = (log, from) => {
      const first = Math.max(
        0,
        log.findLastIndex((entry) => entry.at <= from),
      );
      return log.slice(first).filter((entry) => entry.at <= end);
    };
    // Whatever the server fetched, a key is over once a working endpoint has lacked it this long.
    const published = during(this.script, start - cacheMaxAge - timeout);
    if (published.every((step) => step.keys?.includes(key) === false)) return 'refuse';

    // A reply is in the server's hands within `timeout`.
    const held = during(this.served, start - timeout).map(({ keys }) => keys.includes(key));
    if (held.every(Boolean)) return 'accept';
    return held.some(Boolean) ? 'either' : 'refuse';
  }

  mostFetchesWithin(span) {
    const from = (start) => this.fetchTimes.filter((at) => at >= start && at < start + span).length;
    return Math.max(...this.fetchTimes.map(from));
  }
}
