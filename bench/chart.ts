// Draws docs/images/performance.svg from the request tables in docs/performance.md: `npx tsx bench/chart.ts`.
import { readFileSync, writeFileSync } from 'node:fs';

interface Group {
  readonly label: string;
  /** Added CPU, in the order of {@link BARS}. */
  readonly values: readonly number[];
}

const BARS = [
  { name: 'floor', colour: '#9aa3b2' },
  { name: 'reqmeter', colour: '#4f5bd5' },
  { name: 'peers', colour: '#e08a3c' },
];
const PANEL_WIDTH = 440;
const ZERO_X = 170;
const LONGEST_BAR = 170;
const BAR_HEIGHT = 13;
const GROUP_HEIGHT = 54;
const TOP = 64;

function groupsIn(section: string): Group[] {
  const rows = section.split('\n').map((line) => line.split('|').map((cell) => cell.trim()));
  return rows
    .filter((cells) => cells[2] === 'prometheus')
    .map((cells) => ({ label: cells[1] ?? '', values: cells.slice(4, 7).map(Number.parseFloat) }));
}

/** Each group has its own scale, since the frameworks' costs differ tenfold. */
function drawGroup({ label, values }: Group, left: number, top: number): string[] {
  const scale = LONGEST_BAR / Math.max(...values);
  const bars = BARS.flatMap(({ name, colour }, index) => {
    const value = values[index] ?? 0;
    const [x, y, width] = [left + ZERO_X, top + index * (BAR_HEIGHT + 1), value * scale];
    const rect = `x="${(x + Math.min(width, 0)).toFixed(0)}" y="${y}" width="${Math.abs(width).toFixed(0)}"`;
    return [
      `<rect ${rect} height="${BAR_HEIGHT}" fill="${colour}"/>`,
      `<text x="${(x + Math.max(width, 0) + 5).toFixed(0)}" y="${y + 11}" font-size="11">${value.toFixed(0)} ${name}</text>`,
    ];
  });
  return [`<text x="${left + 16}" y="${top + 25}">${label}</text>`, ...bars];
}

const page = readFileSync(new URL('../docs/performance.md', import.meta.url), 'utf8');
const panels = [...page.matchAll(/^### (Node \d+)\n([^#]*)/gm)].flatMap(([, title, section = ''], index) => [
  `<text x="${index * PANEL_WIDTH + ZERO_X}" y="${TOP - 10}" font-weight="bold">${title}</text>`,
  ...groupsIn(section).flatMap((group, row) => drawGroup(group, index * PANEL_WIDTH, TOP + row * GROUP_HEIGHT)),
]);
const size = `width="${PANEL_WIDTH * 2}" height="${TOP + GROUP_HEIGHT * 4}"`;
const svg = [
  `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="13" fill="#1d2330" role="img">`,
  '<title>CPU added per request by the floor, reqmeter and its peers</title>',
  `<rect ${size} fill="#ffffff"/>`,
  '<text x="16" y="24">CPU microseconds added per request, with Prometheus. Each group has its own scale.</text>',
  ...panels,
  '</svg>\n',
];
writeFileSync(new URL('../docs/images/performance.svg', import.meta.url), svg.join('\n'));
