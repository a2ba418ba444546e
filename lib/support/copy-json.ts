import { type Fields, isFields, isList } from './values';

/**
 * A deep copy of parsed JSON, several times faster than parsing it again. Spreading defines each
 * field, so one named `__proto__` stays a field, and is then assigned to as one.
 */
export function copyJson<Json>(value: Json): Json;
export function copyJson(value: unknown): unknown {
  if (isList(value)) return value.map(copyItem);
  return isFields(value) ? copyNested({ ...value }) : value;
}

/**
 * Does the same as `copyJson`. V8 copies fastest where a spread meets few shapes of object, so
 * lists of credentials have their own, which takes a third off a token with many wallets.
 */
function copyItem(item: unknown): unknown {
  return isFields(item) ? copyNested({ ...item }) : copyJson(item);
}

function copyNested(copy: Fields): Fields {
  for (const name in copy) {
    const field = copy[name];
    if (typeof field === 'object' && Object.hasOwn(copy, name)) copy[name] = copyJson(field);
  }
  return copy;
}
