/** The start of a text, as a flat string of its own. A slice would keep the whole original alive. */
export function copyOf(text: string, maxLength: number = Infinity): string {
  return Buffer.from(text.slice(0, maxLength)).toString();
}

/** The memory that the characters of a {@link copyOf} take, at most. */
export function bytesOf(text = ''): number {
  return Buffer.byteLength(text) === text.length ? text.length : 2 * text.length;
}
