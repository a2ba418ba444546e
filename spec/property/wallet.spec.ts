import fc from 'fast-check';
import { findWallet } from 'passport-dynamic';
import { expect, it } from 'vitest';

// Few characters and short strings, so that near misses are common.
const textOf = (characters, maxLength) =>
  fc.string({ unit: fc.constantFrom(...characters), minLength: 1, maxLength });
const hex = fc
  .tuple(fc.constantFrom('0x', '0X'), textOf('00aA1', 3))
  .map((parts) => parts.join(''));
const address = fc.oneof(hex, hex, textOf('0xaAg', 3));
const chain = fc.constantFrom('starknet', 'sui', 'aptos', 'eip155', 'flow', 'solana', undefined);

/** Which account an address is: a number, bytes of a fixed length, or else opaque text. */
function accountOf(chain, address) {
  if (!/^0[xX][0-9a-fA-F]+$/.test(address)) return `text ${address}`;
  const length = ['starknet', 'sui', 'aptos'].includes(chain) ? 'any' : address.length;
  return `${BigInt(address)} of length ${length}`;
}

it('finds a wallet by any spelling of its account, and never by that of another', () => {
  const seen = new Set();
  const wallets = fc.array(fc.record({ chain, address }), { maxLength: 4 });
  const property = fc.property(wallets, address, (wallets, asked) => {
    const same = wallets.filter((w) => accountOf(w.chain, w.address) === accountOf(w.chain, asked));
    const found = findWallet({ wallets }, asked);
    if (same.length > 0) expect(same).toContain(found);
    else expect(found).toBeUndefined();
    seen.add(found ? found.address.length === asked.length : 'none');
  });
  fc.assert(property, { seed: 20_261_221, numRuns: 10_000 });
  expect(seen).toEqual(new Set([true, false, 'none']));
});
