/** What `readSettings` gives. A test overrides this provider with a test issuer's values. */
export const SETTINGS = Symbol('SETTINGS');

/** The Redis client, or `null` if `DYNAMIC_REDIS_URL` is unset. */
export const REDIS = Symbol('REDIS');
