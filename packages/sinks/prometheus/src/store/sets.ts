import { ReqmeterError } from '@reqmeter/core';
import { MemberWindow, type RecentMembers } from '@reqmeter/core/kit';
import type { Row } from '../family.js';
import type { Report } from '../faults.js';

/** Over all the sets of one sink. */
const MAX_MEMBERS = 100_000;

/** The window that the sets of one sink share. */
export function createMemberWindow(report: Report): MemberWindow {
  const message = `Prometheus sets hold ${MAX_MEMBERS} members from the last minute, so new ones are not counted`;
  return new MemberWindow(MAX_MEMBERS, () => report(new ReqmeterError('ERR_REQMETER_SET_LIMIT', message)));
}

/** A set, shown as a gauge of the distinct members seen in the last minute. */
export class SetRow implements Row {
  private readonly recent: RecentMembers;

  constructor(window: MemberWindow) {
    this.recent = window.createSet();
  }

  get values(): number[] {
    return [this.recent.count()];
  }

  get members(): readonly string[] {
    return this.recent.list();
  }

  clear(): void {
    this.recent.clear();
  }

  addMember(member: string): void {
    this.recent.add(member);
  }
}
