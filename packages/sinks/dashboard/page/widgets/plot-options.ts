import uPlot from 'uplot';
import { clock, type Format } from '../format.js';

const AXIS_FONT = '11px system-ui, sans-serif';
const TICK_SECONDS = [10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400];

/** How a chart is drawn. */
export interface Look {
  readonly format: Format;
  readonly height: number;
  /** Bars on top of one another, for parts of a whole. Default: lines. */
  readonly stacked?: boolean;
}

/** A colour of the style sheet, read at each draw because the colour scheme can change. */
function color(name: string, alpha = ''): () => string {
  return () => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim() + alpha;
}

function axes(format: Format): uPlot.Axis[] {
  const shared = { stroke: color('muted'), font: AXIS_FONT, ticks: { show: false } };
  return [
    {
      ...shared,
      grid: { show: false },
      size: 24,
      space: 68,
      incrs: TICK_SECONDS.map((seconds) => seconds * 1000),
      values: (_plot, times, _axis, _space, stepMs) =>
        times.map((time) => clock(time).slice(0, stepMs < 60_000 ? 8 : 5)),
    },
    {
      ...shared,
      grid: { stroke: color('grid'), width: 1 },
      space: 32,
      values: (_plot, values) => values.map((value) => (value === 0 ? '0' : format(value))),
      size: (_plot, labels) => 12 + 6.6 * Math.max(3, ...(labels ?? []).map((label) => label.length)),
    },
  ];
}

function series(tone: string, { stacked }: Look, isOnly: boolean): uPlot.Series {
  if (stacked)
    return { fill: color(tone), width: 0, paths: uPlot.paths.bars?.({ size: [0.78, 40] }), points: { show: false } };
  return {
    stroke: color(tone),
    fill: color(tone, isOnly ? '22' : '0d'),
    width: 1.75,
    spanGaps: true,
    // One or two values make no line worth the name.
    points: {
      show: (plot, index) => Array.from(plot.data[index] ?? []).filter((value) => value != null).length < 3,
      size: 6,
      fill: color(tone),
    },
  };
}

/** uPlot's options for a chart with one series for each of `tones`. */
export function plotOptions(look: Look, tones: readonly string[], width: number, onCursor: () => void): uPlot.Options {
  return {
    width,
    height: look.height,
    ms: 1,
    // Room on the right for half of a time label, which is centred on its tick.
    padding: [8, 26, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false, y: false }, points: look.stacked ? { show: false } : { size: 7 } },
    scales: {
      x: {
        range: ({ data: [times] }) => {
          const margin = ((times[1] ?? 0) - (times[0] ?? 0)) / 2 || 1000;
          return [(times[0] ?? 0) - margin, (times[times.length - 1] ?? 0) + margin];
        },
      },
      y: { range: (_plot, min, max) => [Math.min(0, (min ?? 0) * 1.08), Math.max(0, (max ?? 0) * 1.08) || 1] },
    },
    axes: axes(look.format),
    series: [{}, ...tones.map((tone) => series(tone, look, tones.length === 1))],
    hooks: { setCursor: [onCursor] },
  };
}
