import type { Attributes } from '@opentelemetry/api';
import { type MetricType, ReqmeterError } from '@reqmeter/core';
import { MemberWindow, type Recorder, type Series } from '@reqmeter/core/kit';
import { OVERFLOW_ATTRIBUTES } from '../conventions.js';
import { divisorOf, type Instruments, optionsOf } from './instruments.js';
import { observe } from './observe.js';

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
  let hasFallen = false;
  return {
    record(value) {
      hasFallen ||= value < 0;
      (value < 0 ? falls() : rises()).add(Math.abs(value), attributes);
    },
    remove() {
      rises().forget?.(attributes);
      if (hasFallen) falls().forget?.(attributes);
    },
  };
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
    remove: () => current().forget?.(attributes),
  };
}

function gauge({ series, name, attributes, instruments }: Binding): Recorder {
  let level: number | undefined;
  const { register, remove } = observe(instruments, name, series, (result) => {
    if (level !== undefined) result.observe(level, attributes);
  });
  return {
    record(value) {
      level = value;
      register();
    },
    remove,
  };
}

function set({ series, name, attributes, instruments }: Binding): Recorder {
  const members = new MemberWindow(MAX_MEMBERS).createSet();
  const { register, remove } = observe(instruments, name, series, (result) =>
    result.observe(members.count(), attributes),
  );
  return {
    record() {},
    addMember(member) {
      members.add(member);
      register();
    },
    remove,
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

/** Tags are text, and the conventions want a database's port as a number. */
function attributesOf({ name, tags }: Series): Attributes {
  const port = name === 'db.client.operation.duration' ? tags['server.port'] : undefined;
  return port === undefined ? tags : { ...tags, 'server.port': Number(port) };
}

/** Binds a series of the app's own. Its tags are its attributes. */
export function bindCustom(series: Series, instruments: Instruments): Recorder {
  const attributes = series.overflow ? OVERFLOW_ATTRIBUTES : attributesOf(series);
  return RECORDERS[series.type]({ series, name: instruments.nameFor(series), attributes, instruments });
}
