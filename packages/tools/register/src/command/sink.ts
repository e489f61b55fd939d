import type { Meter, Sink } from '@reqmeter/core';
import { type Exchange, HTTP_METRICS, type Recorder, type Series, timers } from '@reqmeter/core/kit';
import { type Health, MAX_LINE_LENGTH, type SentRequest } from '../common/messages.js';
import type { CommandLink } from './link.js';

/** How long a value waits in a batch. A killed process takes its batch with it. */
const BATCH_MS = 50;
/** Each batch wakes the command, so after one with at least `BUSY_VALUES` the next waits this long. */
const BUSY_BATCH_MS = 250;
const BUSY_VALUES = 100;
/** A batch of this many values is sent at once. They fit in one line with room for the series. */
const MAX_BATCH_VALUES = 1000;
const HEALTH_MS = 1000;
const MAX_TEXT_LENGTH = 255;
/** The dashboard's default. */
const SLOW_MS = 500;

function describeRequest({ requestId, traceId, method, path, errorType, errorText, breakdown }: Exchange): SentRequest {
  const cut = (text: string): string => text.slice(0, MAX_TEXT_LENGTH);
  return {
    requestId: requestId && cut(requestId),
    traceId: traceId && cut(traceId),
    method: cut(method),
    path: cut(path),
    errorType: errorType && cut(errorType),
    errorText: errorText && cut(errorText),
    breakdown: breakdown && {
      parts: breakdown.parts.map(({ name, ms, calls, waitMs }) => ({ name: cut(name), ms, calls, waitMs })),
      chargedMs: breakdown.chargedMs,
    },
  };
}

function hasBlocked({ breakdown }: Exchange): boolean {
  return breakdown?.parts.some(({ name }) => name === 'blocking') ?? false;
}

function healthOf(meter: Meter): Health {
  const { sinks, invalid, overflowed, sinkErrors, series } = meter.stats();
  const largest = Object.entries(series).sort(([, a], [, b]) => b - a);
  return { sinks, invalid, overflowed, sinkErrors, series: Object.fromEntries(largest.slice(0, 5)) };
}

/** A sink that sends its values in batches to the command, whose dashboard shows them. */
export function commandSink(link: CommandLink, slowMs: number = SLOW_MS): Sink {
  /** For each series that has values in the batch, a function that turns them into a line. */
  const waiting: (() => void)[] = [];
  let lines = '';
  let inLines = 0;
  let inBatch = 0;
  let waitMs = BATCH_MS;
  let meter: Meter | undefined;
  let batchTimer: NodeJS.Timeout | undefined;
  let healthTimer: NodeJS.Timeout | undefined;

  function addLine(kind: string, fields: string, values: number): void {
    const line = `{"kind":"${kind}",${fields}}\n`;
    if (line.length > MAX_LINE_LENGTH) {
      link.counters.created += values;
      link.counters.dropped(values, 'too_large');
    } else {
      lines += line;
      inLines += values;
    }
  }

  function sendBatch(): void {
    for (const takeValues of waiting.splice(0)) takeValues();
    const [text, values] = [lines, inLines];
    timers.clearTimeout(batchTimer);
    waitMs = inBatch >= BUSY_VALUES ? BUSY_BATCH_MS : BATCH_MS;
    lines = '';
    inLines = inBatch = 0;
    if (text === '') return;
    link.sendLines(text, values);
    healthTimer ??= timers.setInterval(sendHealth, HEALTH_MS).unref();
  }

  function sendHealth(): void {
    if (meter && healthTimer) link.send({ kind: 'health', ...healthOf(meter) });
  }

  function countValue(): void {
    if (++inBatch >= MAX_BATCH_VALUES) sendBatch();
    else if (inBatch > 1) return;
    // A test runner kills its workers as soon as their last test is over, so for a report nothing waits for a timer.
    else if (link.isReporting) void Promise.resolve().then(sendBatch);
    else batchTimer = timers.setTimeout(sendBatch, waitMs).unref();
  }

  function flush(): void {
    sendBatch();
    sendHealth();
  }

  function bind({ name, type, tags, unit, help }: Series): Recorder {
    const series = `"series":${JSON.stringify({ name, type, tags, unit, help: help?.slice(0, MAX_TEXT_LENGTH) })}`;
    const isRequest = name === HTTP_METRICS.duration.name;
    const hasFailed = Number(tags.status) >= 400 || tags.status_class === 'aborted';
    const values: number[] = [];

    function takeValues(): void {
      if (values.length > 0) addLine('values', `${series},"values":${JSON.stringify(values)}`, values.length);
      values.length = 0;
    }
    return {
      record(value, _sampleRate, exchange) {
        // The details of a request are sent only if the page may list it.
        if (
          isRequest &&
          exchange &&
          (hasFailed || value >= slowMs || exchange.errorType !== undefined || hasBlocked(exchange))
        ) {
          addLine('values', `${series},"values":[${value}],"request":${JSON.stringify(describeRequest(exchange))}`, 1);
        } else if (values.push(value) === 1) waiting.push(takeValues);
        countValue();
      },
      addMember(member) {
        addLine('member', `${series},"member":${JSON.stringify(member)}`, 1);
        countValue();
      },
      remove() {
        takeValues();
        addLine('removed', series, 1);
        countValue();
      },
    };
  }

  return {
    name: 'dashboard',
    attach(host) {
      meter = host.meter;
      link.flushBatch = flush;
    },
    bind,
    noteFault(occurrence) {
      addLine('fault', `"occurrence":${JSON.stringify(occurrence)}`, 1);
      countValue();
    },
    flush,
    close() {
      flush();
      timers.clearInterval(healthTimer);
    },
    stats: () => link.counters.stats(),
  };
}
