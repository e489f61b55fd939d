import { validateHeaderName, validateHeaderValue } from 'node:http';
import { isRecord, type OptionRule, type OptionRules, rule } from '@reqmeter/core/kit';
import type { Combine } from './family.js';
import { LABEL_NAME, METRIC_NAME } from './format/text.js';
import type { PromClientRegistry } from './registry.js';

/** Options of `prometheus()`. */
export interface PrometheusOptions {
  /**
   * Upper bounds in the unit that Prometheus gets, so durations are in seconds. A list is for the HTTP durations and
   * for every duration declared without buckets. An object has a list for each name as it is scraped.
   * Default: what the metric was declared with, or else by its unit.
   */
  buckets?: readonly number[] | Readonly<Record<string, readonly number[]>>;
  /** Keeps the ID of the latest request in each duration bucket and error counter. Default: `true`. */
  exemplars?: boolean;
  /** Also keeps native histograms, and answers a scrape that asks for protobuf. Default: `false`. */
  nativeHistograms?: boolean;
  /** A prom-client registry whose metrics join every scrape and push. Default: none. */
  registry?: PromClientRegistry;
  /** Pushes to a Pushgateway. Default: off. */
  push?: PushOptions;
  /** Records the counts of pushes as `reqmeter.delivery.*` metrics. Default: `false`. */
  selfMetrics?: boolean;
  /** Shows the total over a node:cluster. Set it in the primary and in every worker. Default: `false`. */
  cluster?: boolean | ClusterOptions;
}

/** The `push` option of `prometheus()`. */
export interface PushOptions {
  /** The gateway, without `/metrics`. A user and password in it are sent as basic authentication. */
  url: string;
  /** Default: the meter's `service`. */
  job?: string;
  /** The rest of the grouping key. Processes that share a key overwrite each other. Default: none. */
  labels?: Readonly<Record<string, string>>;
  /** More request headers, such as `Authorization`. Default: none. */
  headers?: Readonly<Record<string, string>>;
  /** The time between pushes. Default: 10000. */
  intervalMs?: number;
  /** The limit for one attempt. Default: 5000. */
  timeoutMs?: number;
  /** Further attempts after a network error, a timeout, a 408, a 429 or a 5xx. Default: 3. */
  retries?: number;
  /** Compresses the body, which needs Pushgateway 1.5 or later. Default: `true`. */
  gzip?: boolean;
}

/** The `cluster` option of `prometheus()`. */
export interface ClusterOptions {
  /** How long a scrape waits for a worker before it shows that worker as silent. Default: 1000. */
  timeoutMs?: number;
  /** How to combine a gauge, by its name as scraped. Default: `max` for seconds, ratios and percent, else `sum`. */
  gauges?: Readonly<Record<string, Combine>>;
  /** Label sets per metric in the total. New ones past it fold into an overflow series. Default: 20000. */
  maxSeries?: number;
  /** Sinks add up only with sinks of the same channel. Default: `'default'`. */
  channel?: string;
}

/** A rule for an object whose keys the user chooses. */
function entries(expected: string, test: (key: string, value: unknown) => boolean): OptionRule {
  return {
    expected,
    test: (value) => isRecord(value) && Object.entries(value).every(([key, each]) => test(key, each)),
  };
}

function byMetricName(item: OptionRule): OptionRule {
  const expected = `an object whose keys are metric names as scraped, with no dots, and whose values are each ${item.expected}`;
  return entries(expected, (name, value) => METRIC_NAME.test(name) && item.test(value));
}

function isHeader(name: string, value: unknown): boolean {
  try {
    validateHeaderName(name);
    validateHeaderValue(name, value as string);
    return typeof value === 'string';
  } catch {
    return false;
  }
}

function isGatewayUrl(value: unknown): boolean {
  try {
    const { protocol, username, password, pathname } = new URL(value as string);
    decodeURIComponent(`${username}:${password}`);
    return typeof value === 'string' && /^https?:$/.test(protocol) && !pathname.includes('/metrics/job');
  } catch {
    return false;
  }
}

const PUSH_RULES: OptionRules = {
  url: { expected: 'an http or https URL, without /metrics/job', test: isGatewayUrl, required: true, secret: true },
  job: rule.text,
  labels: entries(
    'an object of strings whose keys are label names other than job, le and quantile',
    (name, value) => LABEL_NAME.test(name) && !/^(job|le|quantile)$/.test(name) && typeof value === 'string',
  ),
  headers: { ...entries('an object of valid header names and values', isHeader), secret: true },
  intervalMs: rule.integer(1),
  timeoutMs: rule.integer(1),
  retries: rule.integer(0, 100),
  gzip: rule.boolean,
};

const CLUSTER_RULES: OptionRules = {
  timeoutMs: rule.integer(1, 600_000),
  gauges: byMetricName(rule.oneOf('sum', 'min', 'max', 'average')),
  maxSeries: rule.integer(1),
  channel: rule.text,
};

/** The rules for {@link PrometheusOptions}. */
export const PROMETHEUS_RULES: OptionRules = {
  buckets: rule.either(rule.buckets, byMetricName(rule.buckets)),
  exemplars: rule.boolean,
  nativeHistograms: rule.boolean,
  registry: {
    expected: 'a prom-client Registry',
    test: (value) => typeof (value as Partial<PromClientRegistry> | null)?.getMetricsAsJSON === 'function',
  },
  // Secret, because a URL given in place of the object may hold a password.
  push: { ...rule.object(PUSH_RULES), secret: true },
  selfMetrics: rule.boolean,
  cluster: rule.either(rule.boolean, rule.object(CLUSTER_RULES)),
};
