import type { MetricType } from '@reqmeter/core';

/** What a tag can hold. Values are compared as text, so `200` and `'200'` are the same. */
export type TagValue = string | number | boolean;

/** Rewrites a tag's value before it is checked and recorded. */
export type TagTransform = 'lowercase' | 'snake_case' | ((value: string) => TagValue);

/** A tag. A value must pass every rule that is given; with no rule, any value passes. */
export interface TagSchema {
  readonly description?: string;
  /** The values that the tag may have. */
  readonly values?: readonly TagValue[];
  /** A regular expression. It matches anywhere unless it has `^` and `$`. */
  readonly pattern?: string | RegExp;
  /** Default: `'string'`, which takes any value. */
  readonly type?: 'string' | 'integer' | 'number' | 'boolean';
  /** Gets the value as text, after the transforms. */
  readonly validate?: (value: string) => boolean;
  /** One transform, or several in order. Default: none. */
  readonly transform?: TagTransform | readonly TagTransform[];
  /** How many different values the tag may take, for a tag that cannot list them. Default: no limit. */
  readonly maxValues?: number;
}

/** A metric. */
export interface MetricSchema {
  /** May be left out with `inherit`, which then also supplies `unit`, `buckets` and `percentiles`. */
  readonly type?: MetricType;
  readonly description?: string;
  /** A `timing` is always in `ms`. */
  readonly unit?: string;
  /** Upper bounds in rising order, for a timing, histogram or distribution. Default: each sink's own. */
  readonly buckets?: readonly number[];
  /** Tells the `datadog` cost model that this distribution has percentiles turned on. Default: `false`. */
  readonly percentiles?: boolean;
  /** Tags that every series must have. */
  readonly required?: readonly string[];
  /** Tags that a series may have. */
  readonly allowed?: readonly string[];
  /** The full name of a metric whose tags this one takes, beside its own. */
  readonly inherit?: string;
}

/** A group of metrics. Its name, with a dot, goes before theirs. */
export interface NamespaceSchema {
  readonly description?: string;
  /** Tags for the metrics here and in the namespaces below. The nearest definition wins. */
  readonly tags?: { readonly [name: string]: TagSchema };
  readonly metrics?: { readonly [name: string]: MetricSchema };
  readonly namespaces?: { readonly [name: string]: NamespaceSchema };
}

/** Namespaces by name. Keys that start with `$` describe the schema itself. */
export interface Schema {
  /** The version of the format. Default: 1. */
  readonly $version?: 1;
  readonly [namespace: string]: NamespaceSchema | 1 | string | undefined;
}
