import * as dynamic from 'passport-dynamic';
import { onTestFinished, vi } from 'vitest';

/** Loads an example anew, with other modules in place of those that it imports. */
export async function loadExample(name, modules = {}) {
  vi.resetModules();
  const all = { 'passport-dynamic': dynamic, ...modules };
  for (const [id, module] of Object.entries(all)) vi.doMock(id, () => module);
  onTestFinished(() => {
    for (const id of Object.keys(all)) vi.doUnmock(id);
    vi.resetModules();
  });
  return import(/* @vite-ignore */ `../../docs/examples/${name}.ts`);
}
