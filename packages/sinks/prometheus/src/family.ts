/** How one gauge's values from several workers become one. */
export type Combine = 'sum' | 'min' | 'max' | 'average';

/** The latest request behind a bucket or a counter. It is overwritten in place. */
export interface Exemplar {
  requestId: string | undefined;
  traceId: string | undefined;
  value: number;
  timeMs: number;
  /** Labels already written out, in place of the IDs, for an exemplar from prom-client. */
  labels?: string;
}

/** One label set of a family. */
export interface Row {
  /**
   * A counter or gauge has one value. A histogram has each bucket's own count, `+Inf` last, and then the sum.
   * A summary has its quantiles, the count and the sum.
   */
  readonly values: number[];
  /** Indexed like `values`. */
  exemplars?: (Exemplar | undefined)[];
  /** A native histogram's counts, by the keys of `nativeKeyOf`. Its `values` count the same samples. */
  native?: Map<number, number>;
  /** For a set, what its value counts. */
  readonly members?: readonly string[];
}

/** What the rows of a family share. */
export interface Shape {
  /** The name it asks for, with a counter's `_total`. It can lose that name in a clash. */
  readonly name: string;
  /** A set is written as a gauge. */
  readonly type: 'histogram' | 'summary' | 'counter' | 'gauge' | 'set';
  readonly origin: 'meter' | 'registry';
  /** A histogram's finite upper bounds, or a summary's quantiles. */
  readonly bounds: readonly number[];
  help: string;
  /** What a prom-client gauge asks for in a cluster. */
  readonly combine?: Combine | 'omit';
}

/** A metric as Prometheus sees it. */
export interface Family {
  readonly shape: Shape;
  /** By their labels as written between the braces, so no label set can appear twice. */
  readonly rows: Map<string, Row>;
}

/** Equal for shapes whose rows can be added together. */
export function keyOf({ name, type, origin, bounds }: Shape): string {
  return `${name} ${type} ${origin} ${bounds}`;
}

/** Finds the family of a shape among `families`, adding it if it is new. */
export function familyIn(families: Map<string, Family>, shape: Shape): Family {
  const key = keyOf(shape);
  const family = families.get(key) ?? { shape, rows: new Map() };
  families.set(key, family);
  return family;
}

/** The values of a row that has seen nothing. */
export function zeros({ type, bounds }: Shape): number[] {
  return new Array<number>(type === 'histogram' || type === 'summary' ? bounds.length + 2 : 1).fill(0);
}
