/** Taking a stack costs some tens of microseconds, so this many a second stay under 1% of a core. */
const STACKS_PER_SECOND = 100;
const MAX_SAVED = 2000;
/** This many are kept back for calls that are already under suspicion. */
const RESERVE = 200;
/** What one suspect may take of the reserve in a second, so that a busy one leaves some for the others. */
const MAX_PER_SUSPECT = 10;
/** With more refusals than this in a second, a stack is too unlikely to be that of a slow call, so only suspects get one. */
const MAX_REFUSALS = 10 * STACKS_PER_SECOND;

/** Rations stacks. In development and in tests every call gets one, and under load mostly the suspects do. */
export class StackAllowance {
  private saved = MAX_SAVED;
  private refusals = 0;
  /** What each suspect has taken in this second. It has at most one entry for each stack of the reserve. */
  private readonly taken = new Map<string, number>();

  /** Call it once a second. */
  renew(): void {
    this.saved = Math.min(this.refusals > MAX_REFUSALS ? RESERVE : MAX_SAVED, this.saved + STACKS_PER_SECOND);
    this.refusals = 0;
    this.taken.clear();
  }

  /**
   * Tells whether a stack may be taken now, and counts it if so.
   *
   * @param suspect The statement or wait that is under suspicion, if one is.
   */
  spend(suspect: string | undefined): boolean {
    if (this.saved <= RESERVE) {
      if (suspect === undefined) this.refusals++;
      if (suspect === undefined || this.saved === 0) return false;
      const taken = this.taken.get(suspect) ?? 0;
      if (taken >= MAX_PER_SUSPECT) return false;
      this.taken.set(suspect, taken + 1);
    }
    this.saved--;
    return true;
  }
}
