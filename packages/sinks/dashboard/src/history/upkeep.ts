import { timers } from '@reqmeter/core/kit';
import { Pace, type Work } from '../pace.js';

/** Each holds a full sample log at most. An app that fills more without a pause waits for the oldest. */
const MAX_JOBS = 3;

/** Does jobs in order, a slice of time at a time. A small one is done before `add` returns. */
export class Upkeep {
  private readonly jobs: Work[] = [];
  private isResuming = false;
  private failure: unknown;

  /** Also throws what an earlier job threw, which had no caller to hear it. */
  add(job: Work): void {
    this.jobs.push(job);
    while (this.jobs.length > MAX_JOBS) this.step();
    if (!this.isResuming) this.work();
    const { failure } = this;
    this.failure = undefined;
    if (failure) throw failure;
  }

  /** Resolves when the jobs that there are now are done. */
  async catchUp(): Promise<void> {
    const last = this.jobs.at(-1);
    while (last && this.jobs.includes(last)) await timers.nextTurn();
  }

  private readonly work = (): void => {
    const pace = new Pace();
    while (this.jobs.length > 0 && !pace.isDue()) this.step();
    this.isResuming = this.jobs.length > 0;
    if (this.isResuming) timers.setImmediate(this.work);
  };

  private step(): void {
    try {
      if (!this.jobs[0]?.next().done) return;
    } catch (cause) {
      this.failure = cause;
    }
    this.jobs.shift();
  }
}
