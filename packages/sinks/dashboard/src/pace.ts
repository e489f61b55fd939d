import { performance } from 'node:perf_hooks';
import { timers } from '@reqmeter/core/kit';

/** How long the dashboard works before the app gets the event loop back. */
const SLICE_MS = 3;
/** The clock is read only this often, so work of fewer steps is always done in one go. */
const STEPS_PER_LOOK = 100;

/** Work that can be put down at each `yield`. A step is about one series' worth. */
export type Work<Result = void> = Generator<void, Result, void>;

/** Tells long work when to give way. */
export class Pace {
  private steps = 0;
  private since = performance.now();

  /** Counts a step. True once the slice is used up. */
  isDue(): boolean {
    if (++this.steps < STEPS_PER_LOOK) return false;
    this.steps = 0;
    return performance.now() - this.since >= SLICE_MS;
  }

  /** Lets the app run, and begins the next slice. */
  async giveWay(): Promise<void> {
    await timers.nextTurn();
    this.since = performance.now();
  }

  /** `Array.prototype.map`, giving way as needed. */
  async map<Item, Result>(items: readonly Item[], convert: (item: Item) => Result): Promise<Result[]> {
    const results: Result[] = [];
    for (const item of items) {
      results.push(convert(item));
      if (this.isDue()) await this.giveWay();
    }
    return results;
  }
}
