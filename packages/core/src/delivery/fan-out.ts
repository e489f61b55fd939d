import type { Recorder } from '../meter/sink.js';

/** One recorder that feeds several, for a series that has several names. A gauge's recorders need `adjust`. */
export function fanOut(all: readonly Recorder[]): Recorder | undefined {
  if (all.length <= 1) return all[0];
  return {
    record(value, sampleRate) {
      for (const recorder of all) recorder.record(value, sampleRate);
    },
    adjust(delta, value) {
      for (const recorder of all) recorder.adjust?.(delta, value);
    },
    addMember(member) {
      for (const recorder of all) recorder.addMember?.(member);
    },
  };
}
