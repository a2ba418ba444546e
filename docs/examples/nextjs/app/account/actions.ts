'use server';

import { requireUser } from '../../dynamic';

export async function save() {
  // Anyone can post to an action, whatever its page checked. A refusal ends it here.
  const user = await requireUser('POST');
  console.log(`Saved for ${user.id}`);
}
