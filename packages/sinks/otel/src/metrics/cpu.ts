import type { Recorder, Series } from '@reqmeter/core/kit';
import { bindCustom } from './custom.js';
import type { Instruments } from './instruments.js';
import { observe } from './observe.js';

const MODE = 'cpu.mode';

/**
 * The conventions want CPU utilisation for each `cpu.mode`, and the other sinks have it whole. So it is shared out here,
 * by the CPU time that the runtime probe records just before it.
 */
export class CpuModes {
  private readonly lastSeconds = { user: 1, system: 0 };
  private readonly instruments: Instruments;

  constructor(instruments: Instruments) {
    this.instruments = instruments;
  }

  /** Binds a series of CPU time or utilisation. Gives `undefined` for any other. */
  bind(series: Series): Recorder | undefined {
    const { name, type, overflow, tags } = series;
    const mode = tags[MODE];
    if (name === 'process.cpu.time' && (mode === 'user' || mode === 'system')) return this.time(series, mode);
    const isWhole = name === 'process.cpu.utilization' && type === 'gauge' && mode === undefined && !overflow;
    return isWhole ? this.utilization(series) : undefined;
  }

  private time(series: Series, mode: 'user' | 'system'): Recorder {
    const counter = bindCustom(series, this.instruments);
    return {
      ...counter,
      record: (seconds, sampleRate) => {
        this.lastSeconds[mode] = seconds;
        counter.record(seconds, sampleRate);
      },
    };
  }

  private utilization(series: Series): Recorder {
    const shares = { user: 0, system: 0 };
    const { register, remove } = observe(this.instruments, this.instruments.nameFor(series), series, (result) => {
      for (const [mode, share] of Object.entries(shares)) result.observe(share, { ...series.tags, [MODE]: mode });
    });
    return {
      record: (whole) => {
        const { user, system } = this.lastSeconds;
        shares.system = system === 0 ? 0 : (whole * system) / (user + system);
        shares.user = whole - shares.system;
        register();
      },
      remove,
    };
  }
}
