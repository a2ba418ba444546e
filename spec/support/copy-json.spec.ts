import { expect, it, onTestFinished } from 'vitest';
import { copyJson } from '../../lib/support/copy-json';

const objectsIn = (value) =>
  typeof value === 'object' && value ? [value, ...Object.values(value).flatMap(objectsIn)] : [];

it('copies every depth, and keeps __proto__ a field', () => {
  const text = '{"a":[{"__proto__":{"b":[[{}],null,1]}}],"__proto__":{"c":"d"},"e":null}';
  const original = JSON.parse(text);
  const copy = copyJson(original);
  expect([JSON.stringify(copy), copy.c]).toEqual([text, undefined]);
  expect(objectsIn(copy).filter((object) => objectsIn(original).includes(object))).toEqual([]);
});

it('does not make a field of what another library put on Object.prototype', () => {
  const restore = () => void Reflect.deleteProperty(Object.prototype, 'added');
  onTestFinished(restore);
  Object.assign(Object.prototype, { added: {} });
  const names = Object.keys(copyJson({ a: 1 }));
  restore();
  expect(names).toEqual(['a']);
});
