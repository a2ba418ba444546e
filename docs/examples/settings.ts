// What differs between a sandbox and a live site. docs/going-live.md explains each variable.

/** `docker run --env-file` keeps the quotes around a value. */
const unquoted = (text: string) => text.replace(/^[\s"'`“‘]+|[\s"'`”’]+$/g, '');

/** Call it once, and only when any .env file has been loaded. `get` gives a variable's value. */
export function readSettings(get = (name: string) => process.env[name]) {
  /** An empty variable counts as unset. */
  const optional = (name: string) => (get(name)?.trim() ? get(name) : undefined);

  const environmentId = get('DYNAMIC_ENVIRONMENT_ID') ?? '';
  const customHostname = optional('DYNAMIC_CUSTOM_HOSTNAME');
  // A value of only commas gives an empty list, which the strategy refuses.
  const audience = optional('DYNAMIC_AUDIENCE')?.split(',').map(unquoted).filter(Boolean);
  // Only a live site has a custom hostname. With no audience, it would take other sites' tokens.
  if (customHostname && !audience) throw new Error("Set DYNAMIC_AUDIENCE to your site's origin.");
  // A browser's CORS check would block a bare host's page before the strategy could log the cause.
  if (audience?.some((origin) => !origin.includes('://'))) {
    console.warn(
      'DYNAMIC_AUDIENCE has a bare host, which no page matches: add https:// before it.',
    );
  }

  const redisUrl = unquoted(get('DYNAMIC_REDIS_URL') ?? '') || undefined;
  // Check the URL here, because the Redis client's own error would print it, password and all. The
  // client may also take part of a password that has a /, ? or # for the host.
  const isUrl = (text: string) => URL.canParse(text) && !/\/\/.*[/?#].*@/.test(text);
  if (redisUrl && redisUrl !== 'memory' && !isUrl(redisUrl)) {
    throw new TypeError(
      'DYNAMIC_REDIS_URL must be a URL, such as redis://127.0.0.1:6379, or the word memory. ' +
        'Percent-encode any password.',
    );
  }

  return {
    /** For `DynamicStrategy`, and for the examples that make one. */
    options: {
      environmentId,
      customHostname,
      audience,
      jwksUri: optional('DYNAMIC_JWKS_URI'), // only for tests
    },
    /** For `DynamicUsers`. */
    apiOptions: {
      environmentId,
      // DynamicUsers drops quotes itself, but your own calls to Dynamic's API would send them.
      apiToken: unquoted(get('DYNAMIC_API_TOKEN') ?? ''),
      apiBaseUrl: optional('DYNAMIC_API_BASE_URL'), // only for tests
    },
    /** For `verifyWebhookRequest`. */
    webhookSecret: get('DYNAMIC_WEBHOOK_SECRET'),
    /** For `openStore` in redis.ts. */
    redisUrl,
  };
}

export type Settings = ReturnType<typeof readSettings>;
