import cors from 'cors';

/** CORS compares letter for letter, so spell each origin as a browser and the strategy do. */
function asBrowsersSend(page: string): string[] {
  const address = page.replace(/\\+[rn]|[\s"'`“”‘’]/g, '');
  const url = URL.canParse(address) ? new URL(address) : undefined;
  return url?.host ? [`${url.protocol}//${url.host.toLowerCase()}`] : [];
}

/** For Express. Add it before any guard: a preflight has no token, and would get a 401. */
export const allowPagesAt = (origins: readonly string[]) =>
  cors({ origin: origins.flatMap(asBrowsersSend), credentials: true });
