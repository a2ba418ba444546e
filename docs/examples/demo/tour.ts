/** Makes a few real requests to the demo, and prints how each was answered. */
export async function tour(url: string): Promise<void> {
  async function tokenOf(user: string) {
    const response = await fetch(`${url}/sign-in/${user}`, { method: 'POST' });
    return ((await response.json()) as { token: string }).token;
  }
  const bearer = async (user: string) => ({ Authorization: `Bearer ${await tokenOf(user)}` });

  const requests: [string, string, Record<string, string>][] = [
    ['bearer', '/api/me', await bearer('member')],
    ['cookie', '/api/me', { Cookie: `DYNAMIC_JWT_TOKEN=${await tokenOf('member')}` }],
    ['no token', '/api/me', {}],
    ['MFA pending', '/api/me', await bearer('mfa')],
    ['expired', '/api/me', await bearer('expired')],
    ['missing scope', '/api/admin', await bearer('member')],
  ];
  for (const [label, path, headers] of requests) {
    const response = await fetch(url + path, { headers });
    const { code, email } = (await response.json()) as { code?: string; email?: string };
    const answer = code ?? email ?? '';
    console.log(`GET ${path.padEnd(11)} ${label.padEnd(14)} ${response.status}  ${answer}`);
  }
}
