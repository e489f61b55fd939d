import { randomFillSync } from 'node:crypto';

// `crypto.randomUUID` returns twenty joined strings, which writing the header then has to copy into one. This makes
// the same kind of ID from the same source of randomness, a batch at a time and in one piece, for half the cost.

const BATCH = 128;
const LENGTH = 36;
const DIGITS = '0123456789abcdef';
/** Where each of a UUID's 16 bytes goes in its text. The gaps are dashes. */
const POSITIONS = [0, 2, 4, 6, 9, 11, 14, 16, 19, 21, 24, 26, 28, 30, 32, 34];

let batch: Buffer | undefined;
let taken = 0;

function refill(text: Buffer): Buffer {
  const random = randomFillSync(new Uint8Array(BATCH * 16));
  for (let index = 0; index < random.length; index++) {
    const place = index & 15;
    let byte = random[index] as number;
    // RFC 9562: the version is 4 and the variant is binary 10.
    if (place === 6) byte = (byte & 0x0f) | 0x40;
    if (place === 8) byte = (byte & 0x3f) | 0x80;
    const at = (index >> 4) * LENGTH + (POSITIONS[place] as number);
    text[at] = DIGITS.charCodeAt(byte >> 4);
    text[at + 1] = DIGITS.charCodeAt(byte & 15);
  }
  return text;
}

/** A random UUID, version 4. */
export function uuid(): string {
  if (batch === undefined || taken === BATCH) {
    batch = refill(batch ?? Buffer.alloc(BATCH * LENGTH, '-'));
    taken = 0;
  }
  const start = taken++ * LENGTH;
  return batch.toString('latin1', start, start + LENGTH);
}
