import { transform } from 'esbuild';
import * as dynamic from 'passport-dynamic';

/** Runs TypeScript from the manual. Gives what it exports, and the constants that it declares. */
export async function runCode(source, given = {}, modules = {}) {
  const exporting = source.replace(/^const /gm, 'export const ');
  const tsconfigRaw = { compilerOptions: { experimentalDecorators: true } };
  const { code } = await transform(exporting, { loader: 'ts', format: 'cjs', tsconfigRaw });
  const require = (id) => ({ 'passport-dynamic': dynamic, ...modules })[id];
  const scope = { ...given, module: {}, require };
  new Function(...Object.keys(scope), `{${code}}`)(...Object.values(scope));
  return scope.module.exports;
}
