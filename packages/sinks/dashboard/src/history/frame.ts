import type { Work } from '../pace.js';
import { ByteReader, ByteWriter } from './bytes.js';
import type { Sketch } from './sketch.js';

/** A frame's own objects, beside the contents of its arrays. */
const FRAME_OVERHEAD_BYTES = 1024;
const INDEX_BYTES_PER_SERIES = 8;

/** A stretch of time, in epoch milliseconds. `to` is not part of it. */
export interface Span {
  readonly from: number;
  readonly to: number;
}

/** The packed sketches of every series that had values in one span. It never changes, so a query can read at leisure. */
export class Frame implements Span {
  readonly from: number;
  readonly to: number;
  /** The IDs of its series, rising. A position in this list is a slot. */
  readonly ids: Uint32Array;
  /** Where each slot starts in `packed`, and then where the last one ends. */
  private readonly offsets: Uint32Array;
  private readonly packed: Buffer;

  constructor(span: Span, ids: Uint32Array, offsets: Uint32Array, packed: Buffer) {
    this.from = span.from;
    this.to = span.to;
    this.ids = ids;
    this.offsets = offsets;
    this.packed = packed;
  }

  /** The memory that it takes. */
  get bytes(): number {
    return FRAME_OVERHEAD_BYTES + this.ids.length * INDEX_BYTES_PER_SERIES + this.packed.length;
  }

  bytesOf(slot: number): number {
    return INDEX_BYTES_PER_SERIES + this.offset(slot + 1) - this.offset(slot);
  }

  /** The slot of a series, or -1 if it had no values. */
  slotOf(id: number): number {
    let low = 0;
    let high = this.ids.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.ids[middle] as number) < id) low = middle + 1;
      else high = middle;
    }
    return this.ids[low] === id ? low : -1;
  }

  mergeInto(sketch: Sketch, slot: number): void {
    sketch.merge(new ByteReader(this.packed, this.offset(slot), this.offset(slot + 1)));
  }

  copyInto(writer: ByteWriter, slot: number): void {
    writer.copy(this.packed, this.offset(slot), this.offset(slot + 1));
  }

  private offset(slot: number): number {
    return this.offsets[slot] as number;
  }
}

/** Makes a frame from series that are given in rising order of ID. */
export class FrameBuilder {
  private readonly ids: number[] = [];
  private readonly offsets = [0];
  private readonly writer = new ByteWriter();

  add(id: number, sketch: Sketch, withBins = true): void {
    sketch.pack(this.writer, withBins);
    this.endSlot(id);
  }

  copy(frame: Frame, slot: number): void {
    frame.copyInto(this.writer, slot);
    this.endSlot(frame.ids[slot] as number);
  }

  finish(span: Span): Frame {
    return new Frame(span, new Uint32Array(this.ids), new Uint32Array(this.offsets), this.writer.finish());
  }

  private endSlot(id: number): void {
    this.ids.push(id);
    this.offsets.push(this.writer.length);
  }
}

/** One frame with the values of both, over the span of both. */
export function* mergeFrames(left: Frame, right: Frame, workspace: Sketch): Work<Frame> {
  const builder = new FrameBuilder();
  let leftSlot = 0;
  let rightSlot = 0;
  while (leftSlot < left.ids.length || rightSlot < right.ids.length) {
    const leftId = left.ids[leftSlot] ?? Infinity;
    const rightId = right.ids[rightSlot] ?? Infinity;
    if (leftId < rightId) builder.copy(left, leftSlot++);
    else if (rightId < leftId) builder.copy(right, rightSlot++);
    else {
      left.mergeInto(workspace.clear(), leftSlot++);
      right.mergeInto(workspace, rightSlot++);
      builder.add(leftId, workspace);
    }
    yield;
  }
  return builder.finish({ from: Math.min(left.from, right.from), to: Math.max(left.to, right.to) });
}
