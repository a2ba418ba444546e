'use server';

import { requireUser } from '../../dynamic';

export async function save() {
  // Anyone can post to an action, whatever its page checked. A refusal throws, and so ends it.
  const user = await requireUser('POST');
  console.log(`Saved for ${user.id}`);
}
