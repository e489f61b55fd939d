import { ReqmeterError } from '@reqmeter/core';
import { timers } from '@reqmeter/core/kit';
import type { Family } from '../family.js';
import type { Report } from '../faults.js';
import { protobufChunks } from './protobuf.js';
import { sectionsOf } from './sections.js';
import { escapeText } from './text.js';
import { assignNames, type NamedFamily } from './unique-names.js';

/** Prometheus' text format 0.0.4, or OpenMetrics 1.0, which adds exemplars. */
export type Format = 'text' | 'openmetrics';

/** What a scraper can be sent. Only protobuf carries native histograms. */
export type WireFormat = Format | 'protobuf';

/** One scrape, in pieces. Those of protobuf have a byte in each character. */
export type Chunks = AsyncIterable<string> | Iterable<string>;

/** Gathers what a scrape shows. Once it has resolved, nothing is left that can fail. */
export type Expose = (format: WireFormat) => Promise<Chunks>;

/** Writes families as one scrape. */
export type WriteFamilies = (families: readonly Family[], format: WireFormat) => Chunks;

/** The `Content-Type` of each format. */
export const CONTENT_TYPES: Readonly<Record<WireFormat, string>> = {
  protobuf: 'application/vnd.google.protobuf; proto=io.prometheus.client.MetricFamily; encoding=delimited',
  text: 'text/plain; version=0.0.4; charset=utf-8',
  openmetrics: 'application/openmetrics-text; version=1.0.0; charset=utf-8',
};

/** A millisecond or two of work. The event loop gets a turn after each chunk. */
const CHUNK_LENGTH = 256 * 1024;

async function* chunksOf(
  named: readonly NamedFamily[],
  used: ReadonlySet<string>,
  format: Format,
): AsyncGenerator<string> {
  const openMetrics = format === 'openmetrics';
  let pieces: string[] = [];
  let length = 0;
  for (const { name, type, family, write } of sectionsOf(named, used, openMetrics)) {
    const help = escapeText(family.shape.help.trim() || name, openMetrics);
    pieces.push(`# HELP ${name} ${help}\n# TYPE ${name} ${type}\n`);
    for (const [labels, row] of family.rows) {
      const text = write(labels, row);
      pieces.push(text);
      length += text.length;
      if (length < CHUNK_LENGTH) continue;
      yield pieces.join('');
      pieces = [];
      length = 0;
      await timers.nextTurn();
    }
  }
  if (openMetrics) pieces.push('# EOF\n');
  yield pieces.join('');
}

/** Builds the function that writes scrapes. It reports a clash of names in the first scrape that has it. */
export function createWriter(report: Report): WriteFamilies {
  let knownClashes = new Set<string>();
  return (families, format) => {
    const { named, used } = assignNames(families.filter((family) => family.rows.size > 0));
    const renamed = named.filter(({ name, shape }) => name !== shape.name);
    for (const { name, shape } of renamed.filter((family) => !knownClashes.has(family.name))) {
      const message =
        `The ${shape.origin}'s ${shape.type} ${shape.name} clashes with another metric, ` +
        `so Prometheus gets it as ${name}. Rename one of them.`;
      report(new ReqmeterError('ERR_REQMETER_NAME_CLASH', message));
    }
    knownClashes = new Set(renamed.map((family) => family.name));
    return format === 'protobuf' ? protobufChunks(named) : chunksOf(named, used, format);
  };
}
