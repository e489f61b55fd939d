/** Bytes that are sent or dropped as one, and how many lines they hold. */
export interface Payload {
  readonly bytes: Buffer;
  readonly count: number;
  /** Its place among all the payloads of its queue, from 1. */
  readonly serial: number;
  next: Payload | undefined;
}

/** First in, first out. A linked list, because shifting a long array takes time in proportion to its length. */
export class PayloadQueue {
  bytes = 0;
  /** The serial of the newest payload ever added. */
  lastSerial = 0;
  first: Payload | undefined;
  private last: Payload | undefined;

  add(bytes: Buffer, count: number): void {
    const payload = { bytes, count, serial: ++this.lastSerial, next: undefined };
    if (this.last) this.last.next = payload;
    else this.first = payload;
    this.last = payload;
    this.bytes += bytes.length;
  }

  /** Removes the oldest payloads until at least `minBytes` have gone, or `maxCount` payloads, or all. */
  take(minBytes: number, maxCount: number = Infinity): Payload[] {
    const taken: Payload[] = [];
    const bytesToLeave = this.bytes - minBytes;
    while (this.first && this.bytes > bytesToLeave && taken.length < maxCount) {
      const payload = this.first;
      this.first = payload.next;
      this.bytes -= payload.bytes.length;
      payload.next = undefined;
      taken.push(payload);
    }
    if (!this.first) this.last = undefined;
    return taken;
  }

  /** Returns what `take` gave to the front. */
  putBack(payloads: readonly Payload[]): void {
    for (const payload of payloads.toReversed()) {
      payload.next = this.first;
      this.first = payload;
      this.last ??= payload;
      this.bytes += payload.bytes.length;
    }
  }
}
