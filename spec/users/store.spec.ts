import { expect, it } from 'vitest';
import { apiUser, issued, usersWith } from '../helpers/users';

it(
  'keeps 10,000 users in memory, and drops the one unused for longest',
  { timeout: 30_000 },
  async () => {
    let lookups = 0;
    const fetch = async (url) => ({
      ok: ++lookups > 0,
      json: async () => ({ user: apiUser(url.split('/').at(-1)) }),
    });
    const users = usersWith({ fetch });
    const load = (id) => users.load(issued(1, 'a', { sub: `${id}` }));
    for (let id = 0; id <= 10_000; id++) await load(id);
    await load(1);
    expect(lookups).toBe(10_001);
    await load(0);
    expect(lookups).toBe(10_002);
  },
);
