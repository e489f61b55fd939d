// What the driver and the app process tell each other.
import type { DeliveryStats } from 'reqmeter';

export const HOST = '127.0.0.1';
export const FRAMEWORKS = ['express', 'fastify', 'koa'] as const;
export const PUSH_SINKS = ['statsd-udp', 'statsd-tcp', 'graphite', 'prometheus'] as const;

export type Framework = (typeof FRAMEWORKS)[number];
export type PushSink = (typeof PUSH_SINKS)[number];

/** The ports that the app sends to. */
export type BackEndPorts = Record<PushSink | 'collector' | 'upstream', number>;

/** The ports that the app listens on. */
export type AppPorts = Record<Framework | 'metrics' | 'dashboard', number>;

/** What the app counts by itself, without reqmeter. */
export interface Truth {
  /** `request` events of each server. */
  arrived: Record<Framework, number>;
  /** Responses that have not yet closed. */
  open: number;
  thrown: number;
  calls: number;
  /** Handlers that saw no request ID, or another request's. */
  wrongIds: number;
}

export interface Snapshot {
  truth: Truth;
  sinks: Record<PushSink, DeliveryStats>;
  spans: { started: number; ended: number; server: number };
  /** Values refused and sink exceptions. */
  mishaps: number;
  overflowed: number;
  /** The latest message of each code that `onError` got. */
  faults: Record<string, string>;
}

/** What the OpenTelemetry exporter sends. */
export interface OtelTotals {
  requests: number;
  active: number;
}

/** The app's commands, with their answers. */
export interface Commands {
  start: AppPorts;
  snapshot: Snapshot;
  flush: null;
  /** Heap plus external memory after GC, in bytes. */
  weigh: number;
  close: Snapshot;
}

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

/** An object with one value for each key. */
export function recordOf<Key extends string, Value>(keys: readonly Key[], make: (key: Key) => Value) {
  return Object.fromEntries(keys.map((key) => [key, make(key)])) as Record<Key, Value>;
}
