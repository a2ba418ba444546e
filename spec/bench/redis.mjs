import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';

/** A Redis on loopback, which ends with this process. */
export async function startRedis() {
  const placeholder = createServer();
  await once(placeholder.listen(0, '127.0.0.1'), 'listening');
  const { port } = placeholder.address();
  await once(placeholder.close(), 'close');
  const server = spawn('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', '']);
  process.on('exit', () => server.kill('SIGKILL'));
  let output = '';
  for await (const text of server.stdout.iterator({ destroyOnReturn: false })) {
    if ((output += text).includes('Ready to accept')) return { server, port };
  }
  throw new Error(`redis-server did not start:\n${output}`);
}
