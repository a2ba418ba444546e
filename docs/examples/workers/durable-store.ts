// A store for DynamicUsers that all isolates of a Cloudflare Worker share.
import { DurableObject, env } from 'cloudflare:workers';
import type { DynamicStore } from 'passport-dynamic';

/** Holds the value of one key. Its storage has no expiry, so an alarm deletes the value. */
export class StoredValue extends DurableObject {
  read() {
    return this.ctx.storage.get<string>('value');
  }

  async write(value: string, ttlMs: number) {
    await this.ctx.storage.setAlarm(Date.now() + ttlMs);
    await this.ctx.storage.put('value', value);
  }

  async remove() {
    await this.ctx.storage.deleteAll();
  }

  override alarm() {
    return this.remove();
  }
}

/** A stub belongs to one request, so each call makes its own. */
function objectFor(key: string) {
  const objects = (env as { DYNAMIC_STORE: DurableObjectNamespace<StoredValue> }).DYNAMIC_STORE;
  return objects.get(objects.idFromName(key));
}

export const store: DynamicStore = {
  get: (key) => objectFor(key).read(),
  set: (key, value, ttlMs) => objectFor(key).write(value, ttlMs),
  delete: (key) => objectFor(key).remove(),
};
