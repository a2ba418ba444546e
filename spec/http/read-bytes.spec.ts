import { Readable } from 'node:stream';
import { expect, it } from 'vitest';
import { readBytes } from '../../lib/http/read-bytes';

const MEBIBYTE = 2 ** 20;

it.each([1000, 16_384, 65_536, 700_000])(
  'holds no more memory than its limit, for a body in chunks of %i bytes',
  async (size) => {
    const body = 'abcdefg'.repeat(MEBIBYTE).slice(0, MEBIBYTE);
    const bytes = await readBytes(Readable.from(body.match(new RegExp(`.{1,${size}}`, 'g'))), 1);
    expect([String(bytes) === body, bytes.buffer.byteLength]).toEqual([true, MEBIBYTE]);
  },
);
