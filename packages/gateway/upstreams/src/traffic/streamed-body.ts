const MAX_KEPT_BYTES = 64 * 1024;

/**
 * A request body that arrives in pieces. It keeps the first 64 KiB, so that a short one can go to a second peer.
 * It also shields its source from undici, which destroys a stream that it fails to send.
 */
export class StreamedBody {
  /** True once the source has failed, which is no fault of a peer. */
  broken = false;
  private readonly source: AsyncIterator<Uint8Array>;
  /** Everything read so far, or `undefined` once that is too much. */
  private kept: Uint8Array[] | undefined = [];
  private bytesRead = 0;
  /** What the current attempt has yet to send. */
  private unsent: Uint8Array[] = [];
  private reading: Promise<void> | undefined;
  private ended = false;

  constructor(source: AsyncIterable<Uint8Array>) {
    this.source = source[Symbol.asyncIterator]();
  }

  get repeatable(): boolean {
    return this.kept !== undefined;
  }

  /** The body from its start, for a new attempt. The earlier attempt gets no more of it. */
  open(): AsyncIterable<Uint8Array> {
    this.unsent = [...(this.kept ?? [])];
    return this.chunks(this.unsent);
  }

  /** Lets go of the source. */
  close(): void {
    this.unsent = [];
    // The request is over, so there is no one to tell if this fails.
    if (!this.ended) this.source.return?.().catch(() => {});
  }

  private async *chunks(unsent: Uint8Array[]): AsyncGenerator<Uint8Array> {
    while (unsent === this.unsent) {
      const chunk = unsent.shift();
      if (chunk !== undefined) yield chunk;
      else if (this.ended) return;
      else {
        // An attempt can fail in the middle of a read. The next one takes over that same read.
        this.reading ??= this.read();
        await this.reading;
      }
    }
    // Returning would tell the peer that it has the whole body.
    throw new Error('The attempt was given up');
  }

  private async read(): Promise<void> {
    try {
      const { done, value } = await this.source.next();
      this.reading = undefined;
      this.ended = done === true;
      if (done) return;
      this.bytesRead += Buffer.byteLength(value);
      if (this.bytesRead > MAX_KEPT_BYTES) this.kept = undefined;
      this.kept?.push(value);
      this.unsent.push(value);
    } catch (error) {
      this.broken = true;
      throw error;
    }
  }
}
