import type { KnownSeries } from '../history/catalog.js';
import type { Frame } from '../history/frame.js';
import { Sketch } from '../history/sketch.js';
import { Pace } from '../pace.js';

/** Equal groups of time, one after another. */
export interface Grid {
  /** The start of the first, in epoch milliseconds. */
  readonly from: number;
  readonly stepMs: number;
  readonly length: number;
}

/** The position in a grid of the group that `time` falls in. It can lie outside the grid. */
export function groupOf(time: number, grid: Grid): number {
  return Math.floor((time - grid.from) / grid.stepMs);
}

/** True if a frame's values belong to more than one group, and so cannot be placed exactly. */
export function straddles(frame: Frame, grid: Grid): boolean {
  return groupOf(frame.from, grid) !== groupOf(frame.to - 1, grid);
}

/** Reads frames for one answer, and lets the app's own work run in between. */
export class Scanner {
  readonly pace: Pace = new Pace();
  private readonly frames: readonly Frame[];
  private readonly sketch = new Sketch();

  constructor(frames: readonly Frame[]) {
    this.frames = frames;
  }

  /** The values of some series over all the frames. The sketch is good until the next call. */
  total(series: readonly KnownSeries[]): Promise<Sketch> {
    return this.summarize(series, this.frames);
  }

  /** One result for each group. A frame counts in the group where it starts. */
  async perGroup<T>(
    series: readonly KnownSeries[],
    grid: Grid,
    read: (sketch: Sketch, group: number) => T,
  ): Promise<T[]> {
    const groups = Array.from({ length: grid.length }, (): Frame[] => []);
    for (const frame of this.frames) groups[Math.max(0, groupOf(frame.from, grid))]?.push(frame);
    const results: T[] = [];
    for (const [group, frames] of groups.entries()) results.push(read(await this.summarize(series, frames), group));
    return results;
  }

  private async summarize(series: readonly KnownSeries[], frames: readonly Frame[]): Promise<Sketch> {
    this.sketch.clear();
    for (const frame of frames) {
      for (let index = 0; index < series.length; index++) {
        const slot = frame.slotOf((series[index] as KnownSeries).id);
        if (slot !== -1) frame.mergeInto(this.sketch, slot);
        if (this.pace.isDue()) await this.pace.giveWay();
      }
    }
    if (this.pace.isDue()) await this.pace.giveWay();
    return this.sketch;
  }
}
