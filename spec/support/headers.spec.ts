import { expect, it } from 'vitest';
import { header } from '../../lib/support/headers';

it('prefers the lower-case name that Node gives to another spelling', () => {
  expect(header({ headers: { Origin: 'other', origin: 'node' } }, 'origin')).toBe('node');
});

it('joins repeated headers as HTTP does, without what is not text', () => {
  const values = ['a', { toString: null }, 'b'];
  expect(header({ headers: { origin: values } }, 'origin')).toBe('a, b');
  expect(header({ headers: { cookie: values } }, 'cookie')).toBe('a; b');
});
