// What differs between a sandbox and a live site. docs/going-live.md explains each variable.
// This reads them at once. If dotenv loads your .env, import 'dotenv/config' above this line.
const { env } = process;

/** An empty variable counts as unset. */
const optional = (variable = '') => (variable.trim() ? variable : undefined);

/** `docker run --env-file` keeps the quotes around a value. */
const unquoted = (text: string) => text.replace(/^[\s"'`“‘]+|[\s"'`”’]+$/g, '');

const environmentId = env.DYNAMIC_ENVIRONMENT_ID ?? '';

/** For `DynamicStrategy`, and for the examples that make one. */
export const options = {
  environmentId,
  customHostname: optional(env.DYNAMIC_CUSTOM_HOSTNAME),
  // A value of only commas gives an empty list, which the strategy refuses.
  audience: optional(env.DYNAMIC_AUDIENCE)?.split(',').map(unquoted).filter(Boolean),
  jwksUri: optional(env.DYNAMIC_JWKS_URI), // only for tests
};

// Any other missing variable shows at once. This one would only let more tokens in.
if (options.customHostname && !options.audience) {
  console.warn("DYNAMIC_AUDIENCE is unset, so other sites' tokens are accepted too.");
}
// CORS would block such a page before the strategy could say why.
if (options.audience?.some((origin) => !origin.includes('://'))) {
  console.warn('DYNAMIC_AUDIENCE has a bare host, which no page matches: add https:// before it.');
}

/** For `DynamicUsers`. */
export const usersOptions = {
  environmentId,
  apiToken: env.DYNAMIC_API_TOKEN ?? '',
  apiBaseUrl: optional(env.DYNAMIC_API_BASE_URL), // only for tests
};

/** For `connectRedis` in redis.ts. */
export const redisUrl = optional(unquoted(env.DYNAMIC_REDIS_URL ?? ''));

// The client's own error would print the address, password and all. And it may take a password
// that has a /, ? or # for the host.
if (redisUrl && (!URL.canParse(redisUrl) || /\/\/.*[/?#].*@/.test(redisUrl))) {
  throw new TypeError(
    'DYNAMIC_REDIS_URL must be a URL, such as redis://10.0.0.5:6379. Percent-encode any password.',
  );
}
