import type { Recorder } from '../meter/sink.js';

/** One recorder that feeds several, for a series that has several names. */
export function fanOut(all: readonly Recorder[]): Recorder | undefined {
  if (all.length <= 1) return all[0];
  return {
    record(value, sampleRate, exchange) {
      for (const recorder of all) recorder.record(value, sampleRate, exchange);
    },
    adjust(delta, value, exchange) {
      for (const recorder of all) {
        if (recorder.adjust) recorder.adjust(delta, value, exchange);
        else recorder.record(value, 1, exchange);
      }
    },
    addMember(member) {
      for (const recorder of all) recorder.addMember?.(member);
    },
    remove() {
      for (const recorder of all) recorder.remove?.();
    },
  };
}
