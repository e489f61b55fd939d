import type { Attributes, ObservableCallback } from '@opentelemetry/api';
import { type MetricType, ReqmeterError } from '@reqmeter/core';
import { MemberWindow, type Recorder, type Series } from '@reqmeter/core/kit';
import { OVERFLOW_ATTRIBUTES } from './conventions.js';
import { divisorOf, type Instruments, optionsOf } from './instruments.js';

/** For each set series. */
const MAX_MEMBERS = 10_000;

interface Binding {
  readonly series: Series;
  readonly name: string;
  readonly attributes: Attributes;
  readonly instruments: Instruments;
}

// A Counter cannot fall, and as an UpDownCounter every counter would lose its rate in back ends.
function counter({ series, name, attributes, instruments }: Binding): Recorder {
  const rises = instruments.lazy((meter) => meter.createCounter(name, optionsOf(series)));
  const falls = instruments.lazy((meter) =>
    meter.createCounter(instruments.nameFor({ name: `${name}.decrements`, type: 'counter' }), optionsOf(series)),
  );
  return { record: (value) => (value < 0 ? falls() : rises()).add(Math.abs(value), attributes) };
}

function histogram({ series, name, attributes, instruments }: Binding): Recorder {
  const current = instruments.histogram(name, series);
  const divisor = divisorOf(series);
  return {
    record(value) {
      // The SDK would drop it without a word. Thrown from here, it is counted and reported.
      if (value < 0) {
        const message = `An OpenTelemetry histogram takes no negative values; "${name}" got ${value}`;
        throw new ReqmeterError('ERR_REQMETER_INVALID_VALUE', message);
      }
      current().record(value / divisor, attributes);
    },
  };
}

/** Has the SDK ask `read` at each collection. The result must be called with each value, to follow the provider. */
function observe({ series, name, attributes, instruments }: Binding, read: () => number | undefined): () => unknown {
  const current = instruments.lazy((meter) => {
    const gauge = meter.createObservableGauge(name, optionsOf(series));
    const callback: ObservableCallback = (result) => {
      const value = read();
      if (value !== undefined) result.observe(value, attributes);
      // Not at `close` itself: an SDK that shuts down after the meter must still get the last value.
      if (instruments.closed) gauge.removeCallback(callback);
    };
    gauge.addCallback(callback);
  });
  instruments.onNewProvider(current);
  return current;
}

function gauge(binding: Binding): Recorder {
  let level: number | undefined;
  const register = observe(binding, () => level);
  return {
    record(value) {
      level = value;
      register();
    },
  };
}

function set(binding: Binding): Recorder {
  const members = new MemberWindow(MAX_MEMBERS).createSet();
  const register = observe(binding, () => members.count());
  return {
    record() {},
    addMember(member) {
      members.add(member);
      register();
    },
  };
}

const RECORDERS: Readonly<Record<MetricType, (binding: Binding) => Recorder>> = {
  counter,
  gauge,
  timing: histogram,
  histogram,
  distribution: histogram,
  set,
};

/** Binds a series of the app's own. Its tags are its attributes. */
export function bindCustom(series: Series, instruments: Instruments): Recorder {
  const attributes = series.overflow ? OVERFLOW_ATTRIBUTES : series.tags;
  return RECORDERS[series.type]({ series, name: instruments.nameFor(series), attributes, instruments });
}
