import assert from 'node:assert/strict';
import fc from 'fast-check';
import { createMeter, type Meter, type MeterOptions, type ReqmeterError } from 'reqmeter';
import { type Format, type PrometheusOptions, prometheus } from 'reqmeter/prometheus';
import { onTestFinished } from 'vitest';

export const FORMATS = ['text', 'openmetrics'] as const;

type Labels = Record<string, string>;

export interface Sample {
  name: string;
  labels: Labels;
  value: number;
  exemplar?: { labels: Labels; value: number; time: number };
}

const PAIR = String.raw`(?!__)[a-zA-Z_]\w*="(?:[^\\"\n\r]|\\[\\"n])*"`;
const LABELS = String.raw`\{((?:${PAIR}(?:,${PAIR})*)?)\}`;
const SAMPLE = new RegExp(String.raw`^([a-zA-Z_:][\w:]*)(?:${LABELS})? (\S+)(?: # ${LABELS} (\S+) (\S+))?$`);
const SUFFIXES: Record<string, string[]> = {
  histogram: ['_bucket', '_sum', '_count'],
  summary: ['', '_sum', '_count'],
};

function parseLabels(text = ''): Labels {
  const pairs = [...text.matchAll(/(\w+)="((?:[^\\"]|\\.)*)"/g)];
  const decode = (value: string) => value.replace(/\\(.)/g, (_, char) => (char === 'n' ? '\n' : char));
  const labels = Object.fromEntries(pairs.map(([, name, value]) => [name, decode(value)]));
  assert.equal(Object.keys(labels).length, pairs.length, `a label is repeated in ${text}`);
  return labels;
}

function parseNumber(text: string): number {
  assert.match(text, /^(-?\d+(\.\d+)?(e[+-]\d+)?|[+-]Inf|NaN)$/);
  return Number(text.replace('Inf', 'Infinity'));
}

/** Reads a scrape as it would arrive, and throws if it breaks a rule of its format. */
export function parse(scrape: string, format: Format = 'text') {
  const lines = Buffer.from(scrape).toString().split('\n');
  assert.equal(lines.pop(), '');
  if (format === 'openmetrics') assert.equal(lines.pop(), '# EOF');
  const types: Labels = Object.create(null);
  const samples: Sample[] = [];
  const seen = new Set<string>();
  const once = (key: string) => assert.ok(!seen.has(key) && seen.add(key), `${key} is repeated`);
  let allowed: string[] = [];

  for (const line of lines) {
    if (/^# HELP \S+ \S/.test(line)) continue;
    const [, family, type] = /^# TYPE (\S+) (\w+)$/.exec(line) ?? [];
    if (family) {
      types[family] = type;
      const suffixes = SUFFIXES[type] ?? [type === 'counter' && format === 'openmetrics' ? '_total' : ''];
      allowed = suffixes.map((suffix) => family + suffix);
      for (const name of new Set([family, ...allowed])) once(name);
      continue;
    }
    const [, name, labels, value, ...exemplar] = SAMPLE.exec(line) ?? assert.fail(`cannot read ${line}`);
    assert.ok(allowed.includes(name), `${name} is outside its family`);
    const sample: Sample = { name, labels: parseLabels(labels), value: parseNumber(value) };
    once(
      JSON.stringify([
        name,
        Object.entries(sample.labels)
          .filter(([, text]) => text !== '')
          .sort(),
      ]),
    );
    if (exemplar[1]) {
      assert.equal(format, 'openmetrics');
      sample.exemplar = { labels: parseLabels(exemplar[0]), value: parseNumber(exemplar[1]), time: +exemplar[2] };
      assert.ok([...Object.entries(sample.exemplar.labels).flat().join('')].length <= 128);
      assert.ok(sample.exemplar.value <= parseNumber(sample.labels.le ?? '+Inf'));
    }
    samples.push(sample);
  }

  const all = (name: string, labels: Labels = {}) =>
    samples.filter(
      (each) => each.name === name && Object.keys(labels).every((key) => each.labels[key] === labels[key]),
    );
  return {
    types,
    samples,
    all,
    /** The sum over the samples that have these labels, or `undefined` if there are none. */
    total: (name: string, labels?: Labels) =>
      all(name, labels).reduce<number | undefined>((sum, { value }) => (sum ?? 0) + value, undefined),
    bounds: (name: string) => all(`${name}_bucket`).map(({ labels }) => labels.le),
  };
}

/** A meter with a Prometheus sink, closed when the test ends. */
export function setUp(options?: PrometheusOptions, meterOptions?: MeterOptions) {
  const sink = prometheus(options);
  const faults: ReqmeterError[] = [];
  const meter = createMeter({ sinks: [sink], onError: (fault) => faults.push(fault), ...meterOptions });
  onTestFinished(() => meter.close({ timeoutMs: 0 }));
  return {
    sink,
    meter,
    faults,
    codes: () => faults.map((fault) => fault.code),
    scrape: async (format?: Format) => parse(await sink.render({ format }), format),
  };
}

const awkwardText = fc.oneof(
  fc.constantFrom('', ' ', '\n', '\r', '\0', '"', '\\', '\\n', '\ud800', '\udc00', '} 1\n# EOF', 'é', '😀'),
  fc.string({ unit: 'binary', maxLength: 4 }),
);
const awkwardName = fc.oneof(
  fc.constantFrom('a', 'a.b', 'a_b', 'a-b', 'a_b_2', 'a.total', 'a_count', 'a_sum', 'a_bucket', 'a.seconds', 'a_gauge'),
  fc.constantFrom('le', 'tag_le', 'quantile', '__name__', '1st', '_', 'total', 'job', 'a_decrements', 'a_histogram'),
  fc.constantFrom('a.created', 'a_created_total', 'a.seconds.created', 'a.b.created', 'a_gsum', 'a.info'),
  awkwardText.filter(Boolean),
);

/** Measurements whose names, tags and values are chosen to collide or to break a line. */
export const awkwardCalls = fc.array(
  fc.record({
    method: fc.constantFrom('increment', 'decrement', 'gauge', 'gaugeDelta', 'timing', 'histogram', 'set'),
    name: awkwardName,
    value: fc.constantFrom(0, 1, 2.5, -3, 1e-9, 1e21, Number.MAX_VALUE),
    tags: fc.dictionary(awkwardName, awkwardText, { maxKeys: 3 }),
  }),
  { minLength: 10, maxLength: 60 },
);

export function replay(meter: Meter, calls: typeof awkwardCalls extends fc.Arbitrary<infer Calls> ? Calls : never) {
  for (const { method, name, value, tags } of calls) meter[method](name, value, { ...tags });
}
