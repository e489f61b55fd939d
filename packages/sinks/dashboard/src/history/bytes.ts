/** Packs numbers into a buffer that grows as needed. Small whole numbers take one byte. */
export class ByteWriter {
  length = 0;
  private buffer = Buffer.allocUnsafeSlow(4096);

  /** Writes a whole number from 0 to 2^53, seven bits a byte. */
  whole(value: number): void {
    this.reserve(8);
    let rest = value;
    for (; rest >= 128; rest = Math.floor(rest / 128)) this.buffer[this.length++] = 128 + (rest % 128);
    this.buffer[this.length++] = rest;
  }

  /** Writes any number, without loss. */
  number(value: number): void {
    const isSmall = Number.isInteger(value) && value >= 0 && value < 2 ** 48;
    this.whole(isSmall ? value + 1 : 0);
    if (isSmall) return;
    this.reserve(8);
    this.length = this.buffer.writeDoubleLE(value, this.length);
  }

  copy(source: Buffer, start: number, end: number): void {
    this.reserve(end - start);
    for (let at = start; at < end; at++) this.buffer[this.length++] = source[at] as number;
  }

  /** What was written, in memory of its own: a slice of Node's shared pool would keep the whole pool alive. */
  finish(): Buffer {
    return this.resized(this.length);
  }

  private reserve(bytes: number): void {
    if (this.length + bytes > this.buffer.length) this.buffer = this.resized((this.length + bytes) * 2);
  }

  private resized(size: number): Buffer<ArrayBuffer> {
    const buffer = Buffer.allocUnsafeSlow(size);
    this.buffer.copy(buffer, 0, 0, this.length);
    return buffer;
  }
}

/** Reads a stretch of what a {@link ByteWriter} wrote. */
export class ByteReader {
  private readonly buffer: Buffer;
  private readonly end: number;
  private at: number;

  constructor(buffer: Buffer, start: number, end: number) {
    this.buffer = buffer;
    this.at = start;
    this.end = end;
  }

  get done(): boolean {
    return this.at >= this.end;
  }

  whole(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.buffer[this.at++] as number;
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  }

  number(): number {
    const small = this.whole();
    if (small > 0) return small - 1;
    this.at += 8;
    return this.buffer.readDoubleLE(this.at - 8);
  }
}
