import { redirect } from 'next/navigation';
import { nobodyIfRefused, requireUser } from '../../dynamic';
import { save } from './actions';

// Check in each page. A layout does not run on every navigation, and does not stop its page.
export default async function Account() {
  const user = await requireUser('GET').catch(nobodyIfRefused);
  if (!user) redirect('/sign-in');
  return (
    <form action={save}>
      <button>{`Save as ${user.id}`}</button>
    </form>
  );
}
