// Protocol Buffers' wire format, as far as a scrape needs it. Bytes are held in strings, one to a character, which
// join without copying and pass between a cluster's processes as they are.

const VARINT = 0;
const FIXED_64 = 1;
const DELIMITED = 2;

const scratch = Buffer.alloc(8);

function varint(whole: number): string {
  let bytes = '';
  let rest = whole;
  for (; rest > 0x7f; rest = Math.floor(rest / 0x80)) bytes += String.fromCharCode(0x80 + (rest % 0x80));
  return bytes + String.fromCharCode(rest);
}

function tag(field: number, wireType: number): string {
  return varint(field * 8 + wireType);
}

/** A message with its length before it. */
export function delimited(bytes: string): string {
  return varint(bytes.length) + bytes;
}

/** A field of type `uint32`, `uint64` or an enum. */
export function unsigned(field: number, whole: number): string {
  return tag(field, VARINT) + varint(whole);
}

/** A field of type `sint32` or `sint64`. */
export function signed(field: number, whole: number): string {
  return unsigned(field, whole < 0 ? -2 * whole - 1 : 2 * whole);
}

/** A field of type `double`. */
export function double(field: number, value: number): string {
  scratch.writeDoubleLE(value);
  return tag(field, FIXED_64) + scratch.toString('latin1');
}

/** A field that holds another message. */
export function message(field: number, bytes: string): string {
  return tag(field, DELIMITED) + delimited(bytes);
}

/** A field of type `string`. */
export function text(field: number, value: string): string {
  return message(field, /^[ -~]*$/.test(value) ? value : Buffer.from(value).toString('latin1'));
}
