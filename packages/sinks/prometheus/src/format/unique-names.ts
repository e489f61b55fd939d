import { type Family, keyOf, type Shape } from '../family.js';

/** A family with the name it has in one scrape. */
export interface NamedFamily extends Family {
  readonly name: string;
}

/** The names that each type uses, in the order in which types choose. */
const SUFFIXES: Readonly<Record<Shape['type'], readonly string[]>> = {
  histogram: ['', '_bucket', '_sum', '_count'],
  summary: ['', '_sum', '_count'],
  counter: [''],
  gauge: [''],
  set: [''],
};

const TYPE_ORDER = Object.keys(SUFFIXES);

function rankOf(shape: Shape): string {
  return `${shape.origin === 'meter' ? 0 : 1}${TYPE_ORDER.indexOf(shape.type)}${keyOf(shape)}`;
}

function fallbackName({ name, type, origin }: Shape, attempt: number): string {
  const mark = `_${origin === 'registry' ? origin : type}${attempt > 1 ? `_${attempt}` : ''}`;
  return type === 'counter' ? name.replace(/(_total)?$/, `${mark}$1`) : name + mark;
}

/**
 * Names the families so that no two write the same name, and lists every name that they use.
 * Who keeps a contested name does not depend on who was recorded first, so all instances agree.
 */
export function assignNames(families: readonly Family[]): { named: NamedFamily[]; used: ReadonlySet<string> } {
  const used = new Set<string>();
  const named: NamedFamily[] = [];

  function claim(family: Family, name: string): boolean {
    const names = SUFFIXES[family.shape.type].map((suffix) => name + suffix);
    if (names.some((each) => used.has(each))) return false;
    for (const each of names) used.add(each);
    named.push({ ...family, name });
    return true;
  }

  const ranked = families.map((family) => ({ family, rank: rankOf(family.shape) }));
  ranked.sort((a, b) => (a.rank < b.rank ? -1 : 1));
  for (const { family } of ranked.filter((each) => !claim(each.family, each.family.shape.name))) {
    let attempt = 1;
    while (!claim(family, fallbackName(family.shape, attempt))) attempt++;
  }
  return { named, used };
}
