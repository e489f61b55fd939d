import { ReqmeterError, type Sink } from '@reqmeter/core';
import { checkOptions, expectMeter, rule, type SinkHost, sinkHostFor, warnOfUnusedSinks } from '@reqmeter/core/kit';
import { nodeCluster } from './cluster/messages.js';
import { ClusterPrimary } from './cluster/primary.js';
import type { Local } from './cluster/reporter.js';
import { ClusterWorker } from './cluster/worker.js';
import type { Report } from './faults.js';
import { createWriter, type Expose, type Format, type WriteFamilies } from './format/exposition.js';
import type { IsReserved } from './format/labels.js';
import { createHandler, type Handler } from './http/handler.js';
import { type ListenOptions, listen, type MetricsServer } from './http/listen.js';
import { PROMETHEUS_RULES, type PrometheusOptions } from './options.js';
import { groupOf, Pusher } from './push/pusher.js';
import { readRegistry } from './registry.js';
import { Store } from './store/store.js';
import type { Buckets } from './store/translate.js';

/** A sink that Prometheus can scrape. Its functions work detached from it. */
export interface PrometheusSink extends Sink {
  /**
   * The text of one scrape. The event loop keeps turning while it is written.
   *
   * @param options `format` defaults to `'text'`. Only `'openmetrics'` has exemplars.
   */
  render(options?: { format?: Format }): Promise<string>;
  /** Answers a scrape in the format and encoding that it asks for. The scrape is not counted as traffic. */
  readonly handler: Handler;
  /** Serves scrapes on a port of their own, by default `127.0.0.1:9464`. It does not keep the process alive. */
  listen(options?: ListenOptions): Promise<MetricsServer>;
}

/** Where scrapes get their values: this process, or its cluster. */
interface Source {
  expose: Expose;
  close?(): void | Promise<void>;
}

const IN_A_THREAD =
  'prometheus({ cluster }) adds up processes, not threads, so what this worker thread records is in no total. Give ' +
  'the thread its own listen() port or push label, use statsd() or otlp() there, or post its values to the main thread';

function bucketsOf(option: PrometheusOptions['buckets'] = {}): Buckets {
  const copy = structuredClone(option);
  return Array.isArray(copy) ? { seconds: copy, byName: new Map() } : { byName: new Map(Object.entries(copy)) };
}

function sourceFor(cluster: PrometheusOptions['cluster'], local: Local, write: WriteFamilies, report: Report): Source {
  if (!cluster) return { expose: async (format) => write([...(await local.merged()), ...local.own()], format) };
  const { timeoutMs = 1000, gauges = {}, maxSeries = 20_000, channel = 'default' } = cluster === true ? {} : cluster;
  const options = { timeoutMs, gauges, maxSeries, channel };
  return nodeCluster().isWorker ? new ClusterWorker(options, local) : new ClusterPrimary(options, local, write, report);
}

async function render(expose: Expose, options?: { format?: Format }): Promise<string> {
  checkOptions('render()', options, { format: rule.oneOf('text', 'openmetrics') });
  let text = '';
  // Appending links the chunks without copying them, where a join would hold the event loop.
  for await (const chunk of await expose(options?.format ?? 'text')) text += chunk;
  return text;
}

/**
 * Creates a sink that keeps the current value of every series, for Prometheus to scrape or for a Pushgateway.
 *
 * @example
 * const metrics = prometheus();
 * const meter = createMeter({ service: 'shop', sinks: [metrics] });
 * app.get('/metrics', metrics.handler);
 */
export function prometheus(options: PrometheusOptions = {}): PrometheusSink {
  checkOptions('prometheus()', options, PROMETHEUS_RULES);
  const { exemplars = true, nativeHistograms = false, registry, push, selfMetrics, cluster } = options;
  let host: SinkHost | undefined;
  let group: ReadonlyMap<string, string> | undefined;

  // A cluster's primary may have no meter. Its faults then become warnings, as a meter's do by default.
  const fallback = sinkHostFor();
  const report: Report = (fault) => (host ?? fallback).report(fault);
  // A gateway overwrites the labels of its grouping key, which could make two series one.
  const isReserved: IsReserved = (name, value) =>
    group?.has(name) === true && !(group.get(name) === value && host?.tags[name] === value);

  const store = new Store({
    buckets: bucketsOf(options.buckets),
    exemplars,
    nativeHistograms,
    meterTags: () => host?.tags ?? {},
    isReserved,
    report,
  });
  const local: Local = {
    own: () => store.families(),
    merged: async () => (registry ? readRegistry(registry, isReserved, report) : []),
  };
  const source = sourceFor(cluster, local, createWriter(report), report);
  const expose: Expose = (format) => {
    if (!host) warnOfUnusedSinks();
    return source.expose(format);
  };
  const handler = createHandler(expose, report, nativeHistograms);
  const servers = new Set<MetricsServer>();
  // In a cluster the primary pushes for all.
  const pusher = push && !(source instanceof ClusterWorker) ? new Pusher(push, selfMetrics, expose) : undefined;
  const sender = pusher ?? (source instanceof ClusterWorker ? source : undefined);

  const sink: PrometheusSink = {
    name: 'prometheus',
    handler,
    render: (renderOptions) => render(expose, renderOptions),
    listen: (listenOptions) => listen({ handler, report, servers, shared: Boolean(cluster) }, listenOptions),
    bind: (series) => store.bind(series),
    attach(newHost) {
      if (host) return;
      group = push && groupOf(push, newHost.tags.service);
      host = newHost;
      // Not imported: loading that module replaces `process.chdir`.
      if (cluster && !process.getBuiltinModule('node:worker_threads').isMainThread)
        report(new ReqmeterError('ERR_REQMETER_WORKER_THREAD', IN_A_THREAD));
      if (group) pusher?.start(host, group);
    },
    flush: sender && ((deadline) => sender.flush(deadline)),
    stats: pusher && (() => pusher.stats()),
    async close(deadline) {
      await Promise.all([pusher?.close(deadline), ...[...servers].map((server) => server.close())]);
      await source.close?.();
    },
  };
  // These two have something to serve without a meter.
  return registry || source instanceof ClusterPrimary ? sink : expectMeter(sink);
}
