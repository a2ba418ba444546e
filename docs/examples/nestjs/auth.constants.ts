/** What `readSettings` gives. A test overrides this provider with a test issuer's values. */
export const SETTINGS = Symbol('SETTINGS');

/** What `openStore` gives: the store, and its Redis client if it has one. */
export const STORE = Symbol('STORE');
