/** Next.js calls this as its server starts, so a missing variable stops it, and not a request. */
export async function register() {
  if (process.env.NEXT_RUNTIME === 'nodejs') await import('./dynamic');
}
