/** Next.js calls this as its server starts, so a missing variable stops it, and not a request. */
export async function register() {
  if (process.env.NEXT_RUNTIME === 'nodejs') {
    // After a throw, Next.js would stay up and answer each request with a 500.
    await import('./dynamic').catch((error: unknown) => {
      console.error(error);
      process.exit(1);
    });
  }
}
