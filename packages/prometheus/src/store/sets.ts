import { type Recorder, ReqmeterError } from '@reqmeter/core';
import type { Row } from '../family.js';
import type { Report } from '../faults.js';

/** A window of time, because resetting at each scrape would give two scrapers half of the members each. */
const WINDOW_MS = 60_000;

/** Over all the sets of one sink. */
const MAX_MEMBERS = 100_000;

/** How often a full sink looks for members to forget. */
const SWEEP_INTERVAL_MS = 1000;

/** Shares the limit on members among the sets of one sink. */
export class MemberBudget {
  held = 0;
  readonly sets: SetRow[] = [];
  private sweptAt = -Infinity;
  private readonly report: Report;

  constructor(report: Report) {
    this.report = report;
  }

  /** Takes the room for one new member, if there is any. */
  take(now: number): boolean {
    if (this.held >= MAX_MEMBERS && now - this.sweptAt >= SWEEP_INTERVAL_MS) {
      this.sweptAt = now;
      for (const set of this.sets) set.expire();
      const message = `Prometheus sets hold ${MAX_MEMBERS} members from the last minute, so new ones are not counted`;
      if (this.held >= MAX_MEMBERS) this.report(new ReqmeterError('ERR_REQMETER_SET_LIMIT', message));
    }
    if (this.held >= MAX_MEMBERS) return false;
    this.held++;
    return true;
  }
}

/** A set, shown as a gauge of the distinct members seen in the last minute. */
export class SetRow implements Row, Recorder {
  /** Oldest first. */
  private readonly lastSeen = new Map<string, number>();
  private readonly budget: MemberBudget;

  constructor(budget: MemberBudget) {
    this.budget = budget;
    budget.sets.push(this);
  }

  get values(): number[] {
    this.expire();
    return [this.lastSeen.size];
  }

  get members(): readonly string[] {
    this.expire();
    return [...this.lastSeen.keys()];
  }

  // The meter gives a set only members.
  record(): void {}

  addMember(member: string): void {
    const now = performance.now();
    if (this.lastSeen.delete(member) || this.budget.take(now)) this.lastSeen.set(member, now);
  }

  expire(): void {
    const oldest = performance.now() - WINDOW_MS;
    for (const [member, seenAt] of this.lastSeen) {
      if (seenAt > oldest) return;
      this.lastSeen.delete(member);
      this.budget.held--;
    }
  }
}
