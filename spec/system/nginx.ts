import { chmodSync } from 'node:fs';
import { expect, vi } from 'vitest';
import { call } from '../helpers/http';
import { start } from '../helpers/process';
import { deliver, event } from '../helpers/webhook';
import { freePort, temporaryFolder } from './helpers';
import { write } from './projects';

/** An nginx before `upstream`, with these settings for its one location. Gives its URL. */
export async function startNginx(upstream, settings = '') {
  const [folder, port] = [temporaryFolder(), await freePort()];
  // Started by root, its workers run as another user.
  chmodSync(folder, 0o755);
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
  const config = `
    daemon off;
    pid nginx.pid;
    events {}
    http {
      access_log off;
      ${temporary.map((name) => `${name}_temp_path ${name};`).join(' ')}
      proxy_cache_path cache keys_zone=replies:1m;
      upstream app { server ${new URL(upstream).host}; keepalive 4; }
      server {
        listen 127.0.0.1:${port};
        location / {
          proxy_pass http://app;
          ${settings}
        }
      }
    }`;
  write(folder, 'nginx.conf', config);
  start('nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'], {}, folder, true);
  const url = `http://127.0.0.1:${port}`;
  await vi.waitFor(() => call(url), { timeout: 20_000 });
  return url;
}

/** It keeps each 200 for a minute, unless the reply forbids it. */
export const startCachingNginx = (upstream) =>
  startNginx(upstream, 'proxy_cache replies; proxy_cache_valid 200 1m;');

/** Behind an nginx that reuses its connections, a stranger's long body costs the next sender nothing. */
export async function expectLongBodiesToHarmNobody(upstream, prefix = '') {
  const reuse = 'proxy_http_version 1.1; proxy_set_header Connection "";';
  const limits = 'client_max_body_size 10m; proxy_read_timeout 20s;';
  const url = (await startNginx(upstream, reuse + limits)) + prefix;
  const statuses = [];
  for (const size of [1_100_000, 1_300_000, 5_000_000]) {
    for (const signed of ['junk', '']) {
      statuses.push(await deliver(url, 'x'.repeat(size), signed));
      statuses.push(await deliver(url, event('ping', 'environment', {})));
    }
  }
  expect(statuses).toEqual(Array(6).fill([401, 204]).flat());
}
