/** Makes a few real requests to the demo, and prints how each was answered. */
export async function tour(url: string): Promise<void> {
  async function atStandIn(user: string, action = 'sign-in') {
    const response = await fetch(`${url}/stand-in/${user}/${action}`, { method: 'POST' });
    return ((await response.json()) as { token: string }).token;
  }
  const bearer = (token: string) => ({ Authorization: `Bearer ${token}` });
  const cookie = (token: string) => ({ Cookie: `DYNAMIC_JWT_TOKEN=${token}` });

  async function show(label: string, headers: Record<string, string>, path = '/api/me') {
    const response = await fetch(url + path, { headers });
    const body = (await response.json()) as { code?: string; email: string; wallets: unknown[] };
    const answer = body.code ?? `${body.email}, wallets: ${body.wallets.length}`;
    console.log(`GET ${path.padEnd(11)} ${label.padEnd(14)} ${response.status}  ${answer}`);
  }

  // The table says why each request is refused, so the server's log need not interrupt it.
  const log = console.error;
  console.error = () => undefined;
  try {
    const token = await atStandIn('member');
    await show('bearer', bearer(token));
    await show('cookie', cookie(token));
    await show('wallet linked', cookie(await atStandIn('member', 'link')));
    await show('no token', {});
    await show('MFA pending', bearer(await atStandIn('mfa')));
    await show('expired', bearer(await atStandIn('expired')));
    await show('missing scope', bearer(token), '/api/admin');
    await atStandIn('member', 'sign-out');
    await show('signed out', cookie(token));
  } finally {
    console.error = log;
  }
}
