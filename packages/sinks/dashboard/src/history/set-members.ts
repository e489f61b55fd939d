const MAX_MEMBERS = 10_000;

/** FNV-1a, cut to 30 bits so that the engine stores it without a box. */
function hash(text: string): number {
  let state = 0x811c9dc5;
  for (let index = 0; index < text.length; index++) state = Math.imul(state ^ text.charCodeAt(index), 0x01000193);
  return state >>> 2;
}

/** The members that sets have had in one step: at most 10,000 between them, each kept as a hash. */
export class SetMembers {
  private readonly seen = new Set<number>();

  /** True for a member that is new in this step. Past the limit, one that could not be remembered is new each time. */
  add(id: number, member: string): boolean {
    const key = hash(`${id} ${member}`);
    if (this.seen.has(key)) return false;
    if (this.seen.size < MAX_MEMBERS) this.seen.add(key);
    return true;
  }

  clear(): void {
    this.seen.clear();
  }
}
