import uPlot from 'uplot';
import type { Line } from '../../src/overview/types.js';
import { element, setText } from '../dom.js';
import { clock, orDash } from '../format.js';
import { type Look, plotOptions } from './plot-options.js';

const TONES = ['blue', 'teal', 'pink', 'amber', 'violet', 'grey'];
const TONE_BY_LABEL = new Map(
  Object.entries({
    '1xx': 'violet',
    '2xx': 'green',
    '3xx': 'blue',
    '4xx': 'amber',
    '5xx': 'red',
    aborted: 'grey',
    p50: 'teal',
    p95: 'blue',
    p99: 'pink',
    max: 'amber',
  }),
);
const ARROW_STEPS: Readonly<Record<string, number>> = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity };
const darkScheme = matchMedia('(prefers-color-scheme: dark)');

/** Each line as the sum of itself and those before it. */
function stack(lines: readonly Line[]): (number | null)[][] {
  let below: (number | null)[] = [];
  return lines.map(({ values }) => {
    below = values.map((value, index) => (value === null ? null : value + (below[index] ?? 0)));
    return below;
  });
}

/** A card with lines over time. Its legend has the latest values, or those under the pointer or the arrow keys. */
export class Chart {
  readonly root: HTMLElement;
  readonly caption: HTMLElement = element('span', 'muted small');
  private readonly look: Look;
  private readonly area = element('div', 'plot');
  private readonly legend = element('ul', 'legend');
  private readonly moment = element('span', 'moment muted small');
  private readonly resizes = new ResizeObserver(() => this.plot?.setSize(this.size));
  private readonly repaint = (): void => this.plot?.redraw();
  private plot: uPlot | undefined;
  private times: readonly number[] = [];
  private lines: readonly Line[] = [];
  private readings: HTMLElement[] = [];

  constructor(title: string, look: Look) {
    this.look = look;
    const heading = element('header', '', element('h3', '', title), this.caption, this.moment);
    this.root = element('div', 'card chart', heading, this.area, this.legend);
    this.area.tabIndex = 0;
    this.area.setAttribute('role', 'img');
    this.area.setAttribute('aria-label', `${title} over time. The arrow keys move through its values.`);
    this.area.addEventListener('keydown', (event) => this.step(event));
    this.area.addEventListener('blur', () => {
      this.legend.removeAttribute('aria-live');
      this.plot?.setCursor({ left: -10, top: -10 });
    });
    this.resizes.observe(this.area);
    darkScheme.addEventListener('change', this.repaint);
  }

  draw(times: readonly number[], lines: readonly Line[]): void {
    const sameLines =
      lines.length === this.lines.length && lines.every(({ label }, index) => label === this.lines[index]?.label);
    this.times = times;
    this.lines = lines;
    // The tallest stack is drawn first, and each shorter one covers its foot.
    const columns = this.look.stacked ? stack(lines).reverse() : lines.map(({ values }) => [...values]);
    const data: uPlot.AlignedData = [[...times], ...columns];
    if (this.plot && sameLines) this.plot.setData(data);
    else this.rebuild(data);
    this.showReadings();
  }

  destroy(): void {
    this.resizes.disconnect();
    darkScheme.removeEventListener('change', this.repaint);
    this.plot?.destroy();
  }

  private get size(): { width: number; height: number } {
    return { width: this.area.clientWidth, height: this.look.height };
  }

  private rebuild(data: uPlot.AlignedData): void {
    const tones = this.lines.map(({ label }, index) => TONE_BY_LABEL.get(label) ?? TONES[index] ?? 'grey');
    this.readings = this.lines.map(() => element('b'));
    this.legend.replaceChildren(
      ...this.lines.map(({ label }, index) =>
        element('li', `tone-${tones[index]}`, element('span', '', label), this.readings[index] ?? ''),
      ),
    );
    this.plot?.destroy();
    const drawn = this.look.stacked ? tones.toReversed() : tones;
    this.plot = new uPlot(
      plotOptions(this.look, drawn, this.size.width, () => this.showReadings()),
      data,
      this.area,
    );
  }

  private showReadings(): void {
    const at = this.plot?.cursor.idx ?? undefined;
    setText(this.moment, at === undefined ? '' : orDash(this.times[at], clock));
    for (const [index, reading] of this.readings.entries()) {
      const values = this.lines[index]?.values ?? [];
      const value = at === undefined ? values.findLast((each) => each !== null) : values[at];
      setText(reading, orDash(value, this.look.format));
    }
  }

  private step(event: KeyboardEvent): void {
    const change = ARROW_STEPS[event.key];
    if (change === undefined || !this.plot) return;
    event.preventDefault();
    this.legend.setAttribute('aria-live', 'polite');
    const at = Math.max(0, Math.min(this.times.length - 1, (this.plot.cursor.idx ?? this.times.length) + change));
    this.plot.setCursor({ left: this.plot.valToPos(this.times[at] ?? 0, 'x'), top: 0 });
  }
}
