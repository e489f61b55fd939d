import { type Catalog, type KnownMetric, tagsOf } from '../history/catalog.js';
import { Pace } from '../pace.js';

/** One entry in the answer to `GET measurements`. */
export interface Measurement extends Pick<KnownMetric, 'name' | 'type' | 'unit' | 'help'> {
  /** The values that each tag has had. */
  readonly tags: Readonly<Record<string, readonly string[]>>;
}

async function describe({ name, type, unit, help, series }: KnownMetric, pace: Pace): Promise<Measurement> {
  const seen = new Map<string, Set<string>>();
  for (const each of series) {
    for (const [tag, value] of Object.entries(tagsOf(each))) seen.set(tag, (seen.get(tag) ?? new Set()).add(value));
    if (pace.isDue()) await pace.giveWay();
  }
  const tags = Object.fromEntries([...seen].map(([tag, values]) => [tag, [...values].sort()]));
  return { name, type, unit, help, tags };
}

/** Every metric that can be queried, in order of name. */
export async function measurements(catalog: Catalog): Promise<{ measurements: Measurement[] }> {
  const pace = new Pace();
  const described: Measurement[] = [];
  for (const metric of catalog.metrics.sort(byName)) described.push(await describe(metric, pace));
  return { measurements: described };
}

/** Orders metrics by name. */
export function byName(a: KnownMetric, b: KnownMetric): number {
  return Number(a.name > b.name) - Number(a.name < b.name);
}
