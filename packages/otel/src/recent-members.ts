const WINDOW_MS = 60_000;
const MAX_MEMBERS = 10_000;

/** Counts the distinct members of the last minute, up to 10,000. Counting resets nothing, so readers may be many. */
export class RecentMembers {
  private readonly lastSeen = new Map<string, number>();
  private sweptAt = -Infinity;

  add(member: string): void {
    const now = performance.now();
    // At most once a second, so that a full set does not cost a scan per member.
    if (this.lastSeen.size >= MAX_MEMBERS && now - this.sweptAt >= 1000) this.sweep(now);
    if (this.lastSeen.size < MAX_MEMBERS || this.lastSeen.has(member)) this.lastSeen.set(member, now);
  }

  count(): number {
    this.sweep(performance.now());
    return this.lastSeen.size;
  }

  private sweep(now: number): void {
    this.sweptAt = now;
    for (const [member, seenAt] of this.lastSeen) {
      if (now - seenAt > WINDOW_MS) this.lastSeen.delete(member);
    }
  }
}
