import { onTestFinished, vi } from 'vitest';

/** Until the test ends, each import loads anew, with these modules in place of the real ones. */
export function replaceModules(modules = {}) {
  vi.resetModules();
  for (const [id, module] of Object.entries(modules)) vi.doMock(id, () => module);
  onTestFinished(() => {
    for (const id of Object.keys(modules)) vi.doUnmock(id);
    vi.resetModules();
  });
}
