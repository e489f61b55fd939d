/** The ways in which servers disagree about a path. Each lets a request pass a guard as one path and arrive as another. */
const AMBIGUITIES: readonly RegExp[] = [
  // Segments that get resolved or merged.
  /\/\.\.?(?:\/|$)|\/\//,
  // A backslash is a slash to some, and the rest cut the segment or the path short.
  /[\\;#]/,
  // Escapes of a letter, a digit or one of `- . _`, which no client needs, and which a router may not decode.
  /%(?:2[de]|3\d|[46][1-9a-f]|[57][\da]|5f)/i,
  // Escapes of those separators, of control characters, and overlong UTF-8.
  /%(?:2f|5c|[01][\da-f]|c[01])/i,
  // An escape that only some servers know.
  /%u[\da-f]{4}/i,
];

const AMBIGUOUS = new RegExp(AMBIGUITIES.map(({ source }) => source).join('|'), 'i');

/** The path and query of a request target, or `undefined` if it has none. A host in the target is never used. */
export function originForm(target: string): string | undefined {
  const path = target.startsWith('/') ? target : target.replace(/^https?:\/\/[^/?#]*\/?/i, '/');
  return /^\/[!-\xff]*$/.test(path) ? path : undefined;
}

/** True if a peer could read the target's path as another than the app's router did. */
export function isAmbiguous(target: string): boolean {
  const path = originForm(target)?.split('?', 1)[0] ?? '';
  // Some peers decode twice.
  return AMBIGUOUS.test(path.replaceAll('%25', '%'));
}
