import { messageOf, ReqmeterError } from '../../kit/errors.js';
import { checkOptions, rule } from '../../kit/options.js';
import { Channel } from '../../meter/channel.js';
import { type Scope, scopeOf } from '../../meter/scope.js';
import type { Meter } from '../../meter/types.js';
import { type Emit, RUNTIME_METRICS } from './definitions.js';
import { monitorGc, monitorLoopDelay } from './monitors.js';
import { createCpuReader, createLoopUseReader, readMemory } from './readings.js';

/** Options of {@link collectRuntimeMetrics}. */
export interface RuntimeMetricsOptions {
  /** The time between readings, which is also the window of the delay and utilisation figures. Default: 10000. */
  intervalMs?: number;
}

/** Where a meter's registry keeps its collector. Registered, so that another copy of reqmeter starts no second one. */
const COLLECTOR = Symbol.for('reqmeter.runtime');

/**
 * Records event loop delay and utilisation, GC pauses, heap, resident memory, CPU, and a start and an exit count.
 * It never keeps the process alive, and ends when the meter closes. A second call for a meter, or for any of its
 * children, joins the collection that is running.
 *
 * @returns A function that stops it.
 * @example
 * collectRuntimeMetrics(meter);
 */
export function collectRuntimeMetrics(meter: Meter, options: RuntimeMetricsOptions = {}): () => void {
  checkOptions('collectRuntimeMetrics()', { meter }, { meter: rule.required(rule.meter) });
  checkOptions('collectRuntimeMetrics()', options, { intervalMs: rule.integer(10) });
  const scope = scopeOf(meter);
  const home = scope.registry as { [COLLECTOR]?: Collector };
  home[COLLECTOR] ??= new Collector(scope);
  return home[COLLECTOR].start(options.intervalMs ?? 10_000);
}

function emitterFor(scope: Scope): Emit {
  const channels = new Map<string, Channel>();
  return (name, value, tags) => {
    if (!scope.isRecording()) return;
    const channel =
      channels.get(name) ?? new Channel(scope, scope.registry.builtIn({ name, ...RUNTIME_METRICS[name] }), scope.tags);
    channels.set(name, channel);
    channel.record(value, tags);
  };
}

/** One meter's collection. It outlives a stop, so that a restart counts neither the start nor any CPU time again. */
class Collector {
  private readonly scope: Scope;
  private readonly emit: Emit;
  private readonly readers: (() => void)[];
  private running: { read(): void; stop(): void } | undefined;

  constructor(scope: Scope) {
    const emit = emitterFor(scope);
    this.scope = scope;
    this.emit = emit;
    this.readers = [createCpuReader(emit), createLoopUseReader(emit), () => readMemory(emit)];
    emit('process.starts', 1);
    scope.registry.sinks.beforeShutdown(() => this.recordExit());
  }

  start(intervalMs: number): () => void {
    if (this.running) return this.running.stop;
    const monitors = [monitorLoopDelay(this.emit), monitorGc(this.emit)];
    const readers = [...this.readers, ...monitors.map((monitor) => monitor.read)];
    const run = {
      read: () => (this.scope.registry.sinks.open ? this.readAll(readers) : run.stop()),
      stop: () => {
        clearInterval(timer);
        for (const monitor of monitors) monitor.stop();
        if (this.running === run) this.running = undefined;
      },
    };
    const timer = setInterval(run.read, intervalMs).unref();
    this.running = run;
    run.read();
    return run.stop;
  }

  private readAll(readers: (() => void)[]): void {
    for (const read of readers) {
      try {
        read();
      } catch (cause) {
        // Resident memory is read from a file, which fails when the process is out of descriptors.
        const message = `A runtime metric could not be read: ${messageOf(cause)}`;
        this.scope.registry.report(new ReqmeterError('ERR_REQMETER_RUNTIME', message, { cause }));
      }
    }
  }

  private recordExit(): void {
    if (!this.running) return;
    this.running.read();
    this.emit('process.exits', 1);
    // A process that ran out of work may still find more, so only a closed meter ends the collection.
    queueMicrotask(() => {
      if (!this.scope.registry.sinks.open) this.running?.stop();
    });
  }
}
