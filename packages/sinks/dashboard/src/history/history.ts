import type { Work } from '../pace.js';
import { DAY, HOUR, MEGABYTE, MINUTE, SECOND } from '../units.js';
import { Catalog } from './catalog.js';
import { type Frame, mergeFrames, type Span } from './frame.js';
import { SampleLog } from './sample-log.js';
import { SetMembers } from './set-members.js';
import { shrink } from './shrink.js';
import { Sketch } from './sketch.js';
import { stepStart, Tier } from './tier.js';
import { Upkeep } from './upkeep.js';

/** Set aside for what does not grow: the sample log and its copies, set members, the workspace and the latest requests. */
const FIXED_BYTES = 2 * MEGABYTE;
/** After a quiet spell hundreds of frames are due at once. They can wait, and one request should not pay for all. */
const MERGES_AT_ONCE = 2;

/** The length of the shortest steps. */
export const FINEST_STEP_MS: number = 5 * SECOND;

/**
 * A day of every series, within a memory budget. A value starts in the sample log, is packed into the frame of its
 * step, and moves to coarser tiers as it ages, so it is in exactly one place. Recording and reading start the upkeep,
 * which goes on in slices. A frame is replaced only once its successor is whole, so a reader can look between them.
 */
export class History {
  readonly maxBytes: number;
  readonly catalog: Catalog;
  /** Finest first. */
  readonly tiers: readonly [Tier, Tier, Tier];
  /** When something was last given up to stay within the budget. */
  squeezedAt: number | undefined;
  /** Bounds the time and the working memory of one merge. */
  private readonly maxFrameBytes: number;
  private readonly log = new SampleLog();
  private readonly upkeep = new Upkeep();
  private readonly members = new SetMembers();
  private readonly workspace = new Sketch();
  /** Frames that have nothing left to give up. */
  private readonly thinned = new WeakSet<Frame>();
  /** The step of the values in the log. */
  private step: Span = { from: 0, to: 0 };

  constructor(maxBytes: number) {
    const shared = maxBytes - FIXED_BYTES;
    this.maxBytes = maxBytes;
    this.maxFrameBytes = shared * 0.05;
    this.catalog = new Catalog(shared * 0.3);
    this.tiers = [
      new Tier(FINEST_STEP_MS, 15 * MINUTE, shared * 0.2),
      new Tier(30 * SECOND, 3 * HOUR, shared * 0.2),
      new Tier(15 * MINUTE, DAY, shared * 0.3),
    ];
  }

  /** An upper estimate of the memory in use. */
  get bytes(): number {
    return this.tiers.reduce((sum, tier) => sum + tier.bytes, FIXED_BYTES + this.catalog.bytes);
  }

  record(id: number, value: number): void {
    this.makeRoom();
    this.log.add(id, value);
  }

  /** Records a 1 the first time in each step that a set has this member. */
  addMember(id: number, member: string): void {
    this.makeRoom();
    if (this.members.add(id, member)) this.log.add(id, 1);
  }

  /** Resolves when the frames have everything recorded so far. */
  catchUp(): Promise<void> {
    this.settle(Date.now());
    return this.upkeep.catchUp();
  }

  /** The frames that overlap a span, oldest first. */
  framesIn({ from, to }: Span): Frame[] {
    const frames = this.tiers.flatMap((tier) => tier.frames);
    return frames.filter((frame) => frame.to > from && frame.from < to).sort((a, b) => a.from - b.from);
  }

  private makeRoom(): void {
    const now = Date.now();
    if (now >= this.step.to || now < this.step.from || this.log.isFull) this.settle(now);
  }

  private settle(now: number): void {
    const packing = this.log.isEmpty
      ? undefined
      : this.log.drain(this.step, this.catalog.series.length, this.workspace);
    const from = stepStart(now, FINEST_STEP_MS);
    if (from !== this.step.from) this.members.clear();
    this.step = { from, to: from + FINEST_STEP_MS };
    this.upkeep.add(this.tidy(packing, now));
  }

  private *tidy(packing: Work<Frame> | undefined, now: number): Work {
    const [fine, medium, coarse] = this.tiers;
    if (packing) fine.put(yield* this.joined(yield* packing, fine, now));
    yield* this.age(fine, medium, now);
    yield* this.age(medium, coarse, now);
    yield* this.thin(coarse, now);
    yield* this.age(coarse, undefined, now);
  }

  /** What a tier's frame for a step becomes with `frame` added. */
  private *joined(frame: Frame, tier: Tier, now: number): Work<Frame> {
    const known = tier.at(frame.from);
    const merged = known ? yield* mergeFrames(known, frame, this.workspace) : frame;
    return yield* this.fit(merged, this.maxFrameBytes, now);
  }

  /** Moves on the frames that are too old for a tier, and as many more as its budget demands. */
  private *age(tier: Tier, next: Tier | undefined, now: number): Work {
    let merges = 0;
    for (let oldest = tier.frames[0]; oldest; oldest = tier.frames[0]) {
      const isExpired = oldest.to <= now - DAY;
      const isDue = oldest.to <= now - tier.keepMs;
      if (!isExpired && !tier.isOverBudget && !(isDue && merges++ < MERGES_AT_ONCE)) return;
      if (!isDue) this.squeezedAt = now;
      if (next && !isExpired) next.put(yield* this.joined(oldest, next, now));
      tier.remove(oldest);
    }
  }

  /** The last tier has nowhere to pass frames on to, so its oldest ones give up detail before any is dropped. */
  private *thin(tier: Tier, now: number): Work {
    if (!tier.isOverBudget) return;
    for (const frame of tier.frames.filter((each) => each.bytes > tier.fairBytes && !this.thinned.has(each))) {
      const smaller = yield* this.fit(frame, tier.fairBytes, now);
      this.thinned.add(smaller);
      tier.put(smaller);
      if (!tier.isOverBudget) return;
    }
  }

  private *fit(frame: Frame, maxBytes: number, now: number): Work<Frame> {
    if (frame.bytes <= maxBytes) return frame;
    this.squeezedAt = now;
    return yield* shrink(frame, maxBytes, this.catalog, this.workspace);
  }
}
