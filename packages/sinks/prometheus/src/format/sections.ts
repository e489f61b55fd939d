import { histogramWriter, type RowWriter, summaryWriter, valueWriter } from './samples.js';
import type { NamedFamily } from './unique-names.js';

/** What stands under one `# TYPE` line. */
export interface Section {
  readonly name: string;
  readonly type: string;
  readonly family: NamedFamily;
  readonly write: RowWriter;
}

function usualSection(family: NamedFamily, openMetrics: boolean): Section {
  const { name, shape } = family;
  if (shape.type === 'histogram')
    return { name, type: 'histogram', family, write: histogramWriter(name, shape, openMetrics) };
  if (shape.type === 'summary') return { name, type: 'summary', family, write: summaryWriter(name, shape) };
  if (shape.type !== 'counter') return { name, type: 'gauge', family, write: valueWriter(name, false) };
  // OpenMetrics declares a counter without `_total`.
  return {
    name: openMetrics ? name.replace(/_total$/, '') : name,
    type: 'counter',
    family,
    write: valueWriter(name, openMetrics),
  };
}

/** The same samples, each name by itself and with no type. */
function untypedSections(family: NamedFamily): Section[] {
  const { write } = usualSection(family, false);
  const { type } = family.shape;
  const suffixes = type === 'counter' ? [''] : [type === 'histogram' ? '_bucket' : '', '_sum', '_count'];
  return suffixes.map((suffix) => {
    const name = family.name + suffix;
    const isOwn = (line: string): boolean => line.startsWith(`${name}{`) || line.startsWith(`${name} `);
    return {
      name,
      type: 'unknown',
      family,
      write: (labels, row) =>
        write(labels, row)
          .split(/(?<=\n)/)
          .filter(isOwn)
          .join(''),
    };
  });
}

/**
 * The sections of a scrape. OpenMetrics reserves more names than a family writes: a counter's without `_total`, and
 * `_created` after that or a histogram's. Where one of those is taken, the type gives way and the samples stay.
 *
 * @param used Every name that a family has or writes.
 */
export function sectionsOf(
  families: readonly NamedFamily[],
  used: ReadonlySet<string>,
  openMetrics: boolean,
): Section[] {
  const usual = families.map((family) => usualSection(family, openMetrics));
  if (!openMetrics) return usual;
  const taken = new Set(used);
  const untyped = new Set<Section>();
  // The shorter name chooses first, so that `orders` stays a counter beside `orders.created`.
  for (const section of usual.toSorted((a, b) => a.name.length - b.name.length)) {
    if (section.type === 'gauge') continue;
    const reserved = [`${section.name}_created`, ...(section.type === 'counter' ? [section.name] : [])];
    if (section.name === '' || reserved.some((name) => taken.has(name))) untyped.add(section);
    else for (const name of reserved) taken.add(name);
  }
  return usual.flatMap((section) => (untyped.has(section) ? untypedSections(section.family) : section));
}
