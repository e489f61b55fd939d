import type { Series } from '@reqmeter/core/kit';
import { type Instruments, optionsOf } from './instruments.js';
import type { ObservedInstrument, Observer } from './provider.js';

/** A series that is read at each collection. */
export interface Observation {
  /** Call it with each value, to follow the provider. */
  register(): void;
  /** Ends it. */
  remove(): void;
}

/** The runtime's levels that add up over heap spaces and processes. The conventions make them UpDownCounters. */
const ADDITIVE: ReadonlySet<string> = new Set([
  'v8js.memory.heap.used',
  'v8js.memory.heap.space.size',
  'process.memory.usage',
]);

/** Has the provider call `read` at each collection. */
export function observe(instruments: Instruments, name: string, series: Series, read: Observer): Observation {
  let instrument: ObservedInstrument | undefined;
  const observer: Observer = (result) => {
    read(result);
    // Not at `close` itself: an SDK that shuts down after the meter must still get the last value.
    if (instruments.closed) instrument?.removeCallback(observer);
  };
  const register = instruments.lazy((meter) => {
    instrument?.removeCallback(observer);
    instrument = ADDITIVE.has(name)
      ? meter.createObservableUpDownCounter(name, optionsOf(series))
      : meter.createObservableGauge(name, optionsOf(series));
    instrument.addCallback(observer);
  });
  const stopFollowing = instruments.onNewProvider(register);
  return {
    register,
    remove() {
      stopFollowing();
      instrument?.removeCallback(observer);
    },
  };
}
