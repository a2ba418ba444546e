// What differs between a sandbox and a live site. docs/going-live.md explains each variable.
const { env } = process;

/** An empty variable counts as unset. */
const optional = (variable = '') => (variable.trim() ? variable : undefined);

const environmentId = env.DYNAMIC_ENVIRONMENT_ID ?? '';

/** For `DynamicStrategy`, and for the examples that make one. */
export const options = {
  environmentId,
  customHostname: optional(env.DYNAMIC_CUSTOM_HOSTNAME),
  audience: optional(env.DYNAMIC_AUDIENCE)?.split(','),
  jwksUri: optional(env.DYNAMIC_JWKS_URI), // only for tests
};

// Any other missing variable shows at once. This one would only let more tokens in.
if (options.customHostname && !options.audience) {
  console.warn("DYNAMIC_AUDIENCE is unset, so other sites' tokens are accepted too.");
}

/** For `DynamicUsers`. */
export const usersOptions = {
  environmentId,
  apiToken: env.DYNAMIC_API_TOKEN ?? '',
  apiBaseUrl: optional(env.DYNAMIC_API_BASE_URL), // only for tests
};
