import { readFileSync, writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { format, resolveConfig } from 'prettier';
import { drawChart } from './chart.mjs';

const PAGE = 'docs/performance.md';

const table = (head, rows) =>
  [head, head.map((_, i) => (i ? '--:' : '--')), ...rows]
    .map((row) => `| ${row.join(' | ')} |`)
    .join('\n');

export async function toMarkdown(results) {
  const { accessSize, largeSize, express, startUp, heap } = results;
  const columns = {
    First: results.first,
    Repeated: results.repeated,
    'First, 4096 bits': results.firstLong,
    'Large, first': results.largeFirst,
    'Large, repeated': results.largeRepeated,
    Forged: results.forged,
  };
  const listed = (figures, digits) =>
    Object.entries(figures)
      .map(([name, figure]) => `${name}, **${figure.toFixed(digits)}**`)
      .join('; ');
  const text = [
    `Node ${process.versions.node} on ${process.platform}, ${cpus().length} cores of ${cpus()[0].model.trim()}. ` +
      `An access token is ${accessSize} kB, and a large ID token ${largeSize} kB.`,
    table(
      ['Microseconds a token', ...Object.keys(columns)],
      Object.keys(results.repeated).map((name) => [
        name,
        ...Object.values(columns).map((times) => times[name]?.toFixed(1) ?? ''),
      ]),
    ),
    table(
      ['Cold start, in milliseconds', 'Load and set up', 'Process start to first verified token'],
      Object.entries(startUp).map(([name, { ready, verified }]) => [
        name,
        ready.toFixed(0),
        verified.toFixed(0),
      ]),
    ),
    `Express requests a second: ${listed(express, 0)}.`,
    `Megabytes in the default cache: ${listed(heap, 1)}.`,
  ].join('\n\n');
  return format(text, { ...(await resolveConfig(PAGE)), filepath: PAGE });
}

/** Replaces the figures in the manual, and redraws its chart. */
export function publish(markdown, { first, repeated }) {
  const figures = /(<!-- figures -->\n).*(<!-- end of figures -->)/s;
  writeFileSync(PAGE, readFileSync(PAGE, 'utf8').replace(figures, `$1\n${markdown}\n$2`));
  const chart = drawChart({
    'First sight: microseconds a token': first,
    'Repeated token': repeated,
  });
  writeFileSync('docs/performance.svg', chart);
}
