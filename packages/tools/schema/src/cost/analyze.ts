import type { MetricType } from '@reqmeter/core';
import type { Catalog } from '../check/catalog.js';
import type { CheckedMetric } from '../check/metrics.js';
import { type CostModel, MODELS } from './models.js';

/** An exact count. A few tags multiply past what a number can hold. */
export type Count = bigint | 'unbounded';

/** What one metric can create. */
export interface MetricCost {
  readonly name: string;
  readonly type: MetricType;
  readonly description?: string;
  readonly unit?: string;
  readonly tags: readonly { readonly name: string; readonly required: boolean; readonly values: Count }[];
  readonly names: number;
  /** Combinations of tag values, with every tag present. */
  readonly combinations: Count;
  readonly series: Count;
  /** The series if each optional tag is also sometimes left out. */
  readonly worstCaseSeries: Count;
}

/** What a schema can create. This is the JSON and YAML output of `reqmeter analyze`. */
export interface Analysis {
  readonly model: keyof typeof MODELS;
  readonly totalMetrics: number;
  readonly totalNames: number;
  readonly totalSeries: Count;
  readonly worstCaseSeries: Count;
  readonly metrics: readonly MetricCost[];
}

/** Counts the names and series of every metric under one model. */
export function analyze(catalog: Catalog, model: Analysis['model']): Analysis {
  const metrics = [...catalog.values()].map((metric) => costOf(metric, MODELS[model]));
  return {
    model,
    totalMetrics: metrics.length,
    totalNames: metrics.reduce((total, { names }) => total + names, 0),
    totalSeries: sum(metrics.map(({ series }) => series)),
    worstCaseSeries: sum(metrics.map(({ worstCaseSeries }) => worstCaseSeries)),
    metrics,
  };
}

function costOf(metric: CheckedMetric, model: CostModel): MetricCost {
  const { name, type, description, unit } = metric;
  const { names, series } = model.footprint(metric);
  const tags = [...metric.tags].map(([name, { required, rule }]) => {
    const values: Count = rule.count === undefined ? 'unbounded' : BigInt(rule.count);
    return { name, required, values };
  });
  const combinations = product(tags.map(({ values }) => values));
  const withAbsences = tags.map(({ required, values }) => (required ? values : sum([values, 1n])));
  return {
    name,
    type,
    description,
    unit,
    tags,
    names,
    combinations,
    series: product([BigInt(series), combinations]),
    worstCaseSeries: product([BigInt(series), ...withAbsences]),
  };
}

function areBounded(counts: readonly Count[]): counts is readonly bigint[] {
  return !counts.includes('unbounded');
}

function sum(counts: readonly Count[]): Count {
  return areBounded(counts) ? counts.reduce((total, count) => total + count, 0n) : 'unbounded';
}

function product(counts: readonly Count[]): Count {
  return areBounded(counts) ? counts.reduce((total, count) => total * count, 1n) : 'unbounded';
}
