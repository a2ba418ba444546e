import { Suspense } from 'react';
import { requireUser } from '../../dynamic';
import { save } from './actions';

// Anyone can see what is outside Account, so put nothing private here.
export default function Page() {
  return (
    <Suspense fallback={<p>Loading your wallets…</p>}>
      <Account />
    </Suspense>
  );
}

// Check in each page. A layout does not run on every navigation, and does not stop its page.
async function Account() {
  const user = await requireUser('GET');
  return (
    <form action={save}>
      <ul>
        {user.wallets.map(({ chain, address }) => (
          <li key={`${chain} ${address}`}>{address}</li>
        ))}
      </ul>
      <button>{`Save as ${user.id}`}</button>
    </form>
  );
}
