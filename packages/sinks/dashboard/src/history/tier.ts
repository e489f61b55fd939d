import type { Frame } from './frame.js';

/** The start of the step that `time` falls in. Steps are counted from the epoch. */
export function stepStart(time: number, stepMs: number): number {
  return Math.floor(time / stepMs) * stepMs;
}

/** The frames of one step length, at most one for each step. */
export class Tier {
  readonly stepMs: number;
  /** How old a frame may get before it leaves. */
  readonly keepMs: number;
  readonly maxBytes: number;
  /** Oldest first. */
  readonly frames: Frame[] = [];
  bytes = 0;

  constructor(stepMs: number, keepMs: number, maxBytes: number) {
    this.stepMs = stepMs;
    this.keepMs = keepMs;
    this.maxBytes = maxBytes;
  }

  /** What each frame may take when every step has one. */
  get fairBytes(): number {
    return this.maxBytes / (this.keepMs / this.stepMs + 2);
  }

  get isOverBudget(): boolean {
    return this.bytes > this.maxBytes;
  }

  /** The frame of the step that `time` falls in. */
  at(time: number): Frame | undefined {
    const step = stepStart(time, this.stepMs);
    return this.frames.findLast((each) => stepStart(each.from, this.stepMs) === step);
  }

  /** Makes a frame that of its step. It is the newest, unless the clock was set back. */
  put(frame: Frame): void {
    const known = this.at(frame.from);
    if (known) this.remove(known);
    this.frames.splice(this.frames.findLastIndex((each) => each.from < frame.from) + 1, 0, frame);
    this.bytes += frame.bytes;
  }

  remove(frame: Frame): void {
    this.frames.splice(this.frames.indexOf(frame), 1);
    this.bytes -= frame.bytes;
  }
}
