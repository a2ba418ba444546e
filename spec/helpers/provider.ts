import { vi } from 'vitest';
import { codeOf, holdReplies, nextTurn, strategyWith } from './strategy';

/** A strategy, and an endpoint in memory that a spec can change, fail and hold back. */
export function withProvider(keys, jwks = {}, options = {}) {
  const provider = {
    keys,
    failWith: undefined,
    gate: undefined,
    fetch: vi.fn(async () => {
      const { keys, failWith } = provider;
      await provider.gate;
      return Response.json({ keys: keys.map((key) => key.jwk) }, failWith);
    }),
    fetches: () => provider.fetch.mock.calls.length,
    hold: () => holdReplies(provider),
  };
  const strategy = strategyWith({ jwks: { fetch: provider.fetch, ...jwks }, ...options });

  /** The outcome, or 'waiting' if the request is held up. A fetch that it began has ended too. */
  async function code(token) {
    let outcome = 'waiting';
    void codeOf(strategy.verifyToken(token)).then((found) => (outcome = found));
    await nextTurn();
    return outcome;
  }

  return { provider, strategy, code };
}
