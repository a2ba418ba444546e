import { OURS } from './subjects.mjs';

const [WIDTH, LEFT, ROW, LONGEST_BAR] = [680, 230, 20, 390];

/** Draws `{ title: { subject: microseconds } }` as bars on one linear scale. */
export function drawChart(panels) {
  const slowest = Math.max(...Object.values(panels).flatMap((times) => Object.values(times)));
  const shapes = [];
  let y = 0;
  for (const [title, times] of Object.entries(panels)) {
    shapes.push(`<text x="12" y="${(y += ROW + 8)}" font-weight="bold">${title}</text>`);
    for (const [name, time] of Object.entries(times).sort((a, b) => a[1] - b[1])) {
      const length = Math.ceil((time / slowest) * LONGEST_BAR);
      y += ROW;
      shapes.push(
        `<text x="${LEFT - 8}" y="${y}" text-anchor="end">${name}</text>`,
        `<rect x="${LEFT}" y="${y - 11}" width="${length}" height="14" fill="${name.startsWith(OURS) ? '#3563e9' : '#a6adbb'}"/>`,
        `<text x="${LEFT + length + 6}" y="${y}">${time.toFixed(1)}</text>`,
      );
    }
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y + 16}" font-family="sans-serif" font-size="12">`,
    '<rect width="100%" height="100%" fill="white"/>',
    ...shapes,
    '</svg>\n',
  ].join('\n');
}
