// Compiled, never run, with and without the DOM's types: other libraries' fetch fits the option.
import { DynamicStrategy } from 'passport-dynamic';
import * as undici from 'undici';

declare const dispatcher: undici.Dispatcher;
const environmentId = 'id';

new DynamicStrategy({ environmentId, jwks: { fetch: undici.fetch } });
new DynamicStrategy({
  environmentId,
  jwks: { fetch: (url, init) => undici.fetch(url, { ...init, dispatcher }) },
});
