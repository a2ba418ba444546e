import { once } from 'node:events';
import { createServer } from 'node:http';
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
