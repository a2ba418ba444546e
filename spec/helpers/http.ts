import { once } from 'node:events';
import { Agent, createServer, get } from 'node:http';
import { onTestFinished } from 'vitest';

/** Serves a handler or a server on loopback until the test ends, and gives its URL. */
export async function serve(app) {
  const server = typeof app === 'function' ? createServer(app) : app;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  return `http://127.0.0.1:${server.address().port}`;
}

export async function freePort() {
  const placeholder = createServer();
  const { port } = new URL(await serve(placeholder));
  await once(placeholder.close(), 'close');
  return port;
}

export async function call(url, headers = {}, method = 'GET') {
  const response = await fetch(url, { method, headers });
  const text = await response.text();
  const isJson = response.headers.get('content-type')?.includes('json');
  return {
    status: response.status,
    body: isJson ? JSON.parse(text) : text,
    challenge: response.headers.get('www-authenticate'),
    cache: response.headers.get('cache-control'),
    setCookie: response.headers.get('set-cookie'),
  };
}

/**
 * Has so many clients each keep one connection busy, for at most 5,000 requests. `ended` gives what
 * stopped each: `'close'` for a reply that says so, or else an error's code.
 */
export async function keepAsking(url, headers, count) {
  const agents = Array.from({ length: count }, () => new Agent({ keepAlive: true, maxSockets: 1 }));
  onTestFinished(() => agents.forEach((agent) => agent.destroy()));
  const send = (agent) =>
    new Promise((resolve) => {
      const ended = (res) => res.resume().on('end', () => resolve(res.headers.connection));
      get(url, { agent, headers }, ended).on('error', ({ code }) => resolve(code));
    });
  await Promise.all(agents.map(send));
  const clients = agents.map(async (agent) => {
    let outcome = 'keep-alive';
    for (let i = 0; i < 5000 && outcome === 'keep-alive'; i++) outcome = await send(agent);
    return outcome;
  });
  return { ended: Promise.all(clients) };
}

export const asBearer = (token) => ({ authorization: `Bearer ${token}` });
export const asCookie = (token) => ({ cookie: `theme=dark; DYNAMIC_JWT_TOKEN=${token}` });
export const CARRIERS = [
  ['bearer', asBearer],
  ['cookie', asCookie],
] as const;

/** A JWKS endpoint. Set `keys` to change the set, and `fault` to answer some other way. */
export async function keyEndpoint(...jwks) {
  const endpoint = { keys: jwks, fault: undefined, requests: [], uri: '' };
  const url = await serve((req, res) => {
    endpoint.requests.push(req);
    if (endpoint.fault) endpoint.fault(res, req);
    else res.end(JSON.stringify({ keys: endpoint.keys }));
  });
  endpoint.uri = `${url}/jwks`;
  return endpoint;
}
