import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import ts from 'typescript';
import { expect, it, onTestFinished } from 'vitest';

/** The names that a node of a declaration refers to. */
function nameIn(node) {
  if (ts.isTypeReferenceNode(node)) return node.typeName;
  if (ts.isExpressionWithTypeArguments(node)) return node.expression;
  if (ts.isImportTypeNode(node)) return node.qualifier;
  return ts.isTypeQueryNode(node) ? node.exprName : undefined;
}

/** What the entries in `folder` export, and each of its types that they mention and do not export. */
function survey(folder, ...entries) {
  const paths = entries.map((entry) => resolve(folder, entry));
  const program = ts.createProgram(paths, { module: ts.ModuleKind.Node16, types: [] });
  const checker = program.getTypeChecker();
  const target = (symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const files = paths.map((path) => program.getSourceFile(path));
  const exports = files.flatMap((file) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(file)),
  );
  const reached = new Set(exports.map(target));
  const hidden = [];

  function visit(node) {
    const symbol = nameIn(node) && target(checker.getSymbolAtLocation(nameIn(node)));
    const isOurs = symbol?.declarations?.[0].getSourceFile().fileName.startsWith(resolve(folder));
    if (isOurs && !reached.has(symbol) && !(symbol.flags & ts.SymbolFlags.TypeParameter)) {
      // A constant is no type, but its own type is as public as what mentions it.
      if (symbol.flags & ts.SymbolFlags.Type) hidden.push(symbol.name);
      reached.add(symbol);
    }
    ts.forEachChild(node, visit);
  }
  for (const file of files) file.statements.filter(ts.isModuleDeclaration).forEach(visit);
  // A set also visits what is added to it meanwhile.
  for (const symbol of reached) symbol.declarations.forEach(visit);
  const types = exports.filter((symbol) => !(target(symbol).flags & ts.SymbolFlags.Value));
  return { hidden, types: types.map(({ name }) => name) };
}

it('exports every type that a public declaration mentions, under a name of its own', () => {
  const { hidden, types } = survey('dist', 'index.d.ts', 'testing/index.d.ts');
  expect(hidden).toEqual([]);
  expect(types.filter((name) => !name.startsWith('Dynamic'))).toEqual([]);
});

it('would find such a type wherever it is mentioned', () => {
  const folder = mkdtempSync(join(tmpdir(), 'passport-dynamic-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const inner = ['A', 'B', 'C', 'D', 'E'].map((name) => `export interface ${name} {}`);
  writeFileSync(join(folder, 'inner.d.ts'), `${inner.join('')} export const Base: new () => E;`);
  writeFileSync(
    join(folder, 'index.d.ts'),
    `import { A, B, C, Base } from './inner';
    export interface Shown<T> extends A { field: T | B[]; method(given: import('./inner').D): void }
    export declare function make(): Promise<Shown<C>>;
    export declare class Derived extends Base {}`,
  );
  expect(survey(folder, 'index.d.ts').hidden.sort()).toEqual(['A', 'B', 'C', 'D', 'E']);
});
