import type { Work } from '../pace.js';
import { type Frame, FrameBuilder, type Span } from './frame.js';
import type { Sketch } from './sketch.js';

const CAPACITY = 32_768;
const NONE = -1;

/** Values as they arrive, in arrays of a fixed size, so that recording one allocates nothing and computes nothing. */
export class SampleLog {
  private readonly ids = new Int32Array(CAPACITY);
  private readonly values = new Float64Array(CAPACITY);
  private length = 0;

  get isEmpty(): boolean {
    return this.length === 0;
  }

  get isFull(): boolean {
    return this.length === CAPACITY;
  }

  add(id: number, value: number): void {
    this.ids[this.length] = id;
    this.values[this.length++] = value;
  }

  /** Empties the log now, and returns the work of making a frame of what it held. Every ID in it is below `idCount`. */
  drain(span: Span, idCount: number, workspace: Sketch): Work<Frame> {
    const { length } = this;
    this.length = 0;
    return pack(this.ids.slice(0, length), this.values.slice(0, length), span, idCount, workspace);
  }
}

function* pack(ids: Int32Array, values: Float64Array, span: Span, idCount: number, workspace: Sketch): Work<Frame> {
  // Chains the samples of each series, in place of a sort: each ID gives way to the position of the next sample.
  const first = new Int32Array(idCount).fill(NONE);
  const next = ids;
  for (let at = ids.length - 1; at >= 0; at--) {
    const id = ids[at] as number;
    next[at] = first[id] as number;
    first[id] = at;
  }

  const builder = new FrameBuilder();
  for (let id = 0; id < idCount; id++) {
    if (first[id] === NONE) continue;
    workspace.clear();
    for (let at = first[id] as number; at !== NONE; at = next[at] as number) workspace.add(values[at] as number);
    builder.add(id, workspace);
    yield;
  }
  return builder.finish(span);
}
