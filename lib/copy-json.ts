import { isFields, isList } from './values';

/** A deep copy of parsed JSON, several times faster than `structuredClone` or parsing again. */
export function copyJson<Json>(value: Json): Json;
export function copyJson(value: unknown): unknown {
  if (isList(value)) return value.map(copyJson);
  if (!isFields(value)) return value;
  // Spreading defines each field, so one named __proto__ stays a field, and is assigned as one.
  const copy = { ...value };
  for (const name in copy) {
    const field = copy[name];
    if (typeof field === 'object' && Object.hasOwn(copy, name)) copy[name] = copyJson(field);
  }
  return copy;
}
