// Packs the package once, for every system spec. Packing builds dist anew, so none may do it meanwhile.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export default function setup({ provide }) {
  const folder = mkdtempSync(join(tmpdir(), 'passport-dynamic-'));
  const args = ['pack', '--json', '--silent', '--pack-destination', folder];
  const [{ filename, files }] = Object.values(
    JSON.parse(execFileSync('npm', args, { encoding: 'utf8' })),
  );
  provide('packed', {
    tarball: join(folder, filename),
    packedFiles: files.map(({ path }) => path),
  });
  return () => rmSync(folder, { recursive: true });
}
