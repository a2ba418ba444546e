import * as dynamic from 'passport-dynamic';
import { replaceModules } from '../helpers/modules';

/** Loads an example anew, with other modules in place of those that it imports. */
export async function loadExample(name, modules = {}) {
  replaceModules({ 'passport-dynamic': dynamic, ...modules });
  return import(/* @vite-ignore */ `../../docs/examples/${name}.ts`);
}
