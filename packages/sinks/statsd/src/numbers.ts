const ZERO = 0x30;
const POINT = 0x2e;

/** A finite number in full and with no exponent, which some receivers misread. */
export function decimal(value: number): string {
  const text = String(value);
  const exponentAt = text.indexOf('e');
  if (exponentAt < 0) return text;
  const sign = value < 0 ? '-' : '';
  const digits = text.slice(sign.length, exponentAt).replace('.', '');
  const exponent = Number(text.slice(exponentAt + 1));
  return sign + (exponent < 0 ? `0.${'0'.repeat(-exponent - 1)}${digits}` : digits.padEnd(exponent + 1, '0'));
}

/** Milliseconds, to the nearest microsecond. */
export function roundDuration(ms: number): number {
  return ms < Number.MAX_SAFE_INTEGER ? Math.round(ms * 1000) / 1000 : ms;
}

/**
 * The value in thousandths, if that is a small whole number, and otherwise -1. Nearly every duration and count is
 * one, and its digits can be written with integer arithmetic, several times faster than by making a string.
 */
export function toThousandths(value: number): number {
  const thousandths = Math.round(value * 1000) | 0;
  return thousandths >= 0 && thousandths / 1000 === value ? thousandths : -1;
}

function decimalPlaces(thousandths: number): number {
  if (thousandths % 10 !== 0) return 3;
  if (thousandths % 100 !== 0) return 2;
  return thousandths % 1000 !== 0 ? 1 : 0;
}

/** How many bytes {@link writeThousandths} needs. */
export function widthOf(thousandths: number): number {
  const places = decimalPlaces(thousandths);
  let width = places === 0 ? 1 : places + 2;
  for (let bound = 10_000; bound <= thousandths; bound *= 10) width++;
  return width;
}

/** Writes 12500 as `12.5`, into the `width` bytes from `start`. */
export function writeThousandths(bytes: Uint8Array, start: number, width: number, thousandths: number): void {
  const places = decimalPlaces(thousandths);
  let rest = thousandths;
  for (let zeros = 3 - places; zeros > 0; zeros--) rest = (rest / 10) | 0;
  for (let fromEnd = 0; fromEnd < width; fromEnd++) {
    const at = start + width - 1 - fromEnd;
    if (fromEnd === places && places > 0) {
      bytes[at] = POINT;
    } else {
      bytes[at] = ZERO + (rest % 10);
      rest = (rest / 10) | 0;
    }
  }
}
