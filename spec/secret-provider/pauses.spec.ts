import { beforeEach, describe, expect, it, vi } from 'vitest';
import { withProvider } from '../helpers/provider';
import { advance, codeOf, errorOf, freezeClock, key, nextTurn } from '../helpers/strategy';
import { createKey } from '../helpers/tokens';

const MINUTE = 60_000;
const next = createKey('key-2');
const [token, nextToken] = [key, next].map((signer) => signer.token({ iat: 0, exp: 4e9 }));

beforeEach(freezeClock);

describe.each([
  ['the old keys', undefined],
  ['a failure', { status: 500 }],
])('a fetch that a pause outlasts, and that then brings %s', (_, failWith) => {
  /** Starts a fetch with `begin`, then rotates the key while the process stands still. */
  async function pauseDuring(begin, pause) {
    const onError = vi.fn();
    const setup = withProvider([key], { onError });
    await setup.code(token);
    setup.provider.failWith = failWith;
    const release = setup.provider.hold();
    const begun = begin(setup);
    await nextTurn();
    advance(pause);
    Object.assign(setup.provider, { keys: [next], failWith: undefined, gate: undefined });
    return { ...setup, onError, release, begun };
  }
  const inBackground = ({ code }) => advance(9 * MINUTE) && code(token);

  it('is not joined', async () => {
    const { code, release, provider } = await pauseDuring(inBackground, 2 * MINUTE);
    expect([await code(token), await code(nextToken)]).toEqual(['unknown_key', 'ok']);
    await release();
    expect([await code(nextToken), provider.fetches()]).toEqual(['ok', 3]);
  });

  it('is not counted', async () => {
    const { code, release, onError } = await pauseDuring(inBackground, 2 * MINUTE);
    await release();
    expect([await code(token), await code(nextToken)]).toEqual(['unknown_key', 'ok']);
    expect(onError).not.toHaveBeenCalled();
  });

  it('does not decide for a request that was waiting', async () => {
    const waiting = ({ strategy }) => advance(10 * MINUTE) && codeOf(strategy.verifyToken(token));
    const { begun, release } = await pauseDuring(waiting, 5251);
    await release();
    expect(await begun).toBe('unknown_key');
  });

  it('leaves no cooldown in the way of a new key', async () => {
    const { begun, code, release } = await pauseDuring(({ code }) => code(nextToken), 6000);
    expect([await begun, await code(nextToken)]).toEqual(['waiting', 'ok']);
    await release();
  });
});

it('counts a fetch that is only a little late', async () => {
  const { provider, strategy } = withProvider([key]);
  const release = provider.hold();
  const first = codeOf(strategy.verifyToken(token));
  advance(5250);
  await release();
  expect([await first, provider.fetches()]).toEqual(['ok', 1]);
});

it('gives up with a 503 after three pauses, and trusts no old key', async () => {
  const { provider, strategy, code } = withProvider([key]);
  await code(token);
  advance(10 * MINUTE);
  provider.fetch.mockImplementation(async () => advance(MINUTE) && Response.error());
  expect(await errorOf(strategy.verifyToken(token))).toMatchObject({
    code: 'keys_unavailable',
    message: expect.stringContaining('this process was paused during each try'),
  });
  expect(provider.fetches()).toBe(4);
});

it('does not let the end of a spoiled fetch disturb the one that replaced it', async () => {
  const { provider, code } = withProvider([key]);
  const releaseFirst = provider.hold();
  await code(token);
  advance(MINUTE);
  const releaseSecond = provider.hold();
  await code(token);
  await releaseFirst();
  await releaseSecond();
  expect([await code(token), provider.fetches()]).toEqual(['ok', 2]);
});
