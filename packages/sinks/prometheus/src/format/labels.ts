import { cleanName, escapeText, LABEL_NAME } from './text.js';

/** Tells whether a tag may not go under this label name, because something else will write it. */
export type IsReserved = (name: string, value: string) => boolean;

/**
 * Writes tags as they stand between the braces. Tag sets that Prometheus would take for one series give equal text.
 * A name that is reserved or not valid gets the prefix `tag_`; one that is already taken gets a number.
 */
export function formatLabels(tags: Iterable<readonly [string, string]>, isReserved?: IsReserved): string {
  // Names that need no cleaning choose first.
  const rank = (key: string): string => (LABEL_NAME.test(key) ? `0${key}` : `1${key}`);
  const present = [...tags].filter(([, value]) => value !== '').sort(([a], [b]) => (rank(a) < rank(b) ? -1 : 1));
  const labels = new Map<string, string>();
  for (const [key, value] of present) {
    const cleaned = cleanName(key);
    // Tested with a number's underscore, which would turn `_` into a reserved name.
    const wanted = LABEL_NAME.test(`${cleaned}_`) && !isReserved?.(cleaned, value) ? cleaned : `tag_${cleaned}`;
    let name = wanted;
    for (let number = 2; labels.has(name) || isReserved?.(name, value); number++) name = `${wanted}_${number}`;
    labels.set(name, `${name}="${escapeText(value)}"`);
  }
  return [...labels.values()].sort().join(',');
}

/** Reads back what {@link formatLabels} wrote. */
export function parseLabels(labels: string): [name: string, value: string][] {
  return Array.from(labels.matchAll(/(\w+)="((?:[^\\"]|\\.)*)"/g), ([, name = '', value = '']) => [
    name,
    value.replace(/\\(.)/g, (_, char: string) => (char === 'n' ? '\n' : char)),
  ]);
}
