import { createKeyv } from '@keyv/redis';
import { DynamicUsers } from 'passport-dynamic';

/** Every process that is given the same Redis shares its lookups, and each `forget`. */
export function createUsers(options: ConstructorParameters<typeof DynamicUsers>[0], url: string) {
  const store = createKeyv(
    // Otherwise, while Redis is down, commands pile up and each request waits 500 ms.
    { url, disableOfflineQueue: true },
    // Otherwise Keyv hides a failure, and forget() resolves with the entry still there.
    { throwOnErrors: true },
  );
  return new DynamicUsers({ ...options, store, onError: (error) => console.error(error.message) });
}
