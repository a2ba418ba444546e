import { readFileSync, writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { format, resolveConfig } from 'prettier';
import { drawChart } from './chart.mjs';
import { FAST, FAST_CACHED, OURS, RECIPE, UNGUARDED } from './subjects.mjs';

const PAGE = 'docs/performance.md';

const table = (head, rows) =>
  [head, head.map((_, i) => (i ? '--:' : '--')), ...rows]
    .map((row) => `| ${row.join(' | ')} |`)
    .join('\n');

const share = (run, name) => (100 * run.express[name].rate) / run.express[UNGUARDED].rate;

function ratios(runs) {
  const against = (label, measure, peer, digits, limit) => {
    const found = runs.map((run) => run[measure][OURS] / run[measure][peer]);
    const met = found.every((ratio) => ratio <= limit);
    return [
      `${label}, against ${peer}`,
      ...found.map((ratio) => ratio.toFixed(digits)),
      `${limit} or less`,
      met ? 'yes' : 'no',
    ];
  };
  const shares = runs.map((run) => share(run, OURS));
  return table(
    ['Time of passport-dynamic', ...runs.map((run) => `${run.bits} bits`), 'Target', 'Met'],
    [
      against('First sight', 'first', RECIPE, 2, 0.4),
      against('First sight', 'first', FAST, 2, 1.4),
      against('Repeated', 'repeated', RECIPE, 3, 0.05),
      against('Repeated', 'repeated', FAST_CACHED, 2, 1.4),
      [
        'Express throughput, against an unguarded route',
        ...shares.map((n) => `${n.toFixed(0)}%`),
        '85% or more',
        shares.every((n) => n >= 85) ? 'yes' : 'no',
      ],
    ],
  );
}

function details(run) {
  const measures = [
    run.first,
    run.repeated,
    run.largeFirst,
    run.largeRepeated,
    run.junk,
    run.forged,
  ];
  return [
    `### ${run.bits}-bit key`,
    table(
      [
        'Microseconds a token',
        'First sight',
        'Repeated',
        'Large, first',
        'Large, repeated',
        'Junk',
        'Forged',
      ],
      Object.keys(run.first).map((name) => [
        name,
        ...measures.map((times) => times[name].toFixed(1)),
      ]),
    ),
    table(
      ['Express', 'Requests a second', 'Of unguarded', 'p99 (ms)'],
      Object.entries(run.express).map(([name, { rate, p99 }]) => [
        name,
        rate.toFixed(0),
        `${share(run, name).toFixed(0)}%`,
        p99.toFixed(1),
      ]),
    ),
  ];
}

export async function toMarkdown(runs, heap) {
  const [{ accessSize, largeSize }] = runs;
  const text = [
    `Node ${process.versions.node} on ${process.platform}, ${cpus().length} cores of ${cpus()[0].model.trim()}. ` +
      `An access token is ${accessSize} kB, and a large ID token ${largeSize} kB.`,
    ratios(runs),
    ...runs.flatMap(details),
    '### Memory',
    table(
      ['A strategy with the default cache, after', 'MB'],
      Object.entries(heap).map(([name, size]) => [name, size.toFixed(1)]),
    ),
  ].join('\n\n');
  return format(text, { ...(await resolveConfig(PAGE)), filepath: PAGE });
}

/** Replaces the figures in the manual, and redraws its chart. */
export function publish(markdown, [{ bits, first, repeated }]) {
  const figures = /(<!-- figures -->\n).*(<!-- end of figures -->)/s;
  writeFileSync(PAGE, readFileSync(PAGE, 'utf8').replace(figures, `$1\n${markdown}\n$2`));
  const chart = drawChart({
    [`First sight: microseconds a token, ${bits}-bit key`]: first,
    'Repeated token': repeated,
  });
  writeFileSync('docs/performance.svg', chart);
}
