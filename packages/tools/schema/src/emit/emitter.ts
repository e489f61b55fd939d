import type { Meter, MetricType, Tags } from '@reqmeter/core';
import { checkOptions, invalidOption, isRecord, type OptionRules, rule, sinkHostFor } from '@reqmeter/core/kit';
import { type Catalog, checkSchema } from '../check/catalog.js';
import { FaultList } from '../check/faults.js';
import type { Schema } from '../format.js';
import { Gate } from './gate.js';
import type { EmitterTags, Exactly, Extend, PrefixBelow } from './inference.js';
import type { Verdict } from './inspector.js';
import type { AbTest, Emitter, EmitterChildOptions, EmitterOptions, Supplied } from './types.js';
import { createView, VIEW_RULES, type View, type ViewOptions } from './view.js';

type OneLiner = 'increment' | 'decrement' | 'gauge' | 'gaugeDelta' | 'timing' | 'histogram' | 'distribution' | 'set';

const CALLER = 'createEmitter()';
const UNITS_PER_MILLISECOND = new Map([
  ['s', 1e-3],
  ['seconds', 1e-3],
  ['us', 1e3],
  ['ns', 1e6],
]);

const EMITTER_RULES: OptionRules = {
  meter: rule.required(rule.meter),
  schema: {
    expected: 'a schema from defineSchema(), or from loadSchema() after an await',
    test: isRecord,
  },
  mode: rule.oneOf('strict', 'warn', 'drop', 'off'),
  fromMeter: rule.listOf(rule.text),
  ...VIEW_RULES,
};

/**
 * Creates an emitter over a meter, and declares the schema's metrics below the prefix on that meter.
 *
 * @example
 * const metrics = createEmitter({ meter, schema, prefix: 'shop', tags: { plan: 'pro' } });
 * metrics.increment('orders');
 */
export function createEmitter<
  const S extends Schema = Schema,
  Prefix extends PrefixBelow<S, ''> = never,
  const OwnTags = Record<never, never>,
  Source extends string | object | undefined = undefined,
  Test extends AbTest | undefined = undefined,
  FromMeter extends string = never,
>(
  options: EmitterOptions<S, FromMeter> & EmitterChildOptions<Prefix, Exactly<OwnTags, EmitterTags<S>>, Source, Test>,
): Emitter<S, Extend<'', Prefix>, FromMeter | Supplied<OwnTags, Source, Test>>;
export function createEmitter(options: EmitterOptions<Schema, string> & ViewOptions): object {
  checkOptions(CALLER, options, EMITTER_RULES);
  const { meter, schema, mode = schema ? 'warn' : 'off', fromMeter = [] } = options;
  if (!schema && mode !== 'off') throw invalidOption(CALLER, 'schema', schema, { expected: `given in ${mode} mode` });
  const host = sinkHostFor(meter);
  if (!fromMeter.every((tag) => Object.hasOwn(host.tags, tag))) {
    const expected = `a list of tags that the meter has (${Object.keys(host.tags).join(', ') || 'it has none'})`;
    throw invalidOption(CALLER, 'fromMeter', fromMeter, { expected });
  }

  const catalog: Catalog = schema ? checkSchema(schema, new FaultList(CALLER)) : new Map();
  const view = createView(options);
  for (const { name, type, description: help, unit, buckets } of catalog.values()) {
    if (name.startsWith(view.prefix)) meter.declare({ name, type, help, unit, buckets });
  }
  return emitterFor(meter, new Gate(catalog, mode, host), view);
}

function emitterFor(meter: Meter, gate: Gate, view: View): Record<keyof Emitter, unknown> {
  function oneLiner(method: OneLiner, type: MetricType): (name: string, value: number, tags?: Tags) => void {
    return (name, value, tags) => {
      const series = gate.admit(view, type, name, tags);
      if (series) meter[method](series.name, value, series.tags);
    };
  }

  function recordElapsed(series: Verdict | undefined, milliseconds: number): void {
    if (series === undefined) return;
    const { type, unit = 'ms' } = series.metric ?? {};
    const method = type === 'histogram' || type === 'distribution' ? type : 'timing';
    meter[method](series.name, milliseconds * (UNITS_PER_MILLISECOND.get(unit) ?? 1), series.tags);
  }

  function startTimer(name: string, tags?: Tags): (moreTags?: Tags) => number {
    const startedAt = performance.now();
    let elapsed: number | undefined;
    return (moreTags) => {
      if (elapsed === undefined) {
        elapsed = performance.now() - startedAt;
        recordElapsed(gate.admit(view, 'timer', name, tags, moreTags), elapsed);
      }
      return elapsed;
    };
  }

  function time(name: string, work: () => unknown, tags?: Tags): unknown {
    const series = gate.admit(view, 'timer', name, tags);
    const startedAt = performance.now();
    const stop = (): void => recordElapsed(series, performance.now() - startedAt);
    let isAsync = false;
    try {
      const result = work();
      isAsync = typeof Object(result).then === 'function';
      return isAsync ? Promise.resolve(result).finally(stop) : result;
    } finally {
      if (!isAsync) stop();
    }
  }

  return {
    increment: oneLiner('increment', 'counter'),
    decrement: oneLiner('decrement', 'counter'),
    gauge: oneLiner('gauge', 'gauge'),
    gaugeDelta: oneLiner('gaugeDelta', 'gauge'),
    timing: oneLiner('timing', 'timing'),
    histogram: oneLiner('histogram', 'histogram'),
    distribution: oneLiner('distribution', 'distribution'),
    set: oneLiner('set', 'set'),
    startTimer,
    time,
    child(options: ViewOptions = {}) {
      checkOptions('emitter.child()', options, VIEW_RULES);
      return emitterFor(meter, gate, createView(options, view));
    },
    stats: () => gate.stats(),
  };
}
