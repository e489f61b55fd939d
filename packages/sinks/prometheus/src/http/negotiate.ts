import type { WireFormat } from '../format/exposition.js';

interface Choice {
  readonly name: string;
  readonly version: string | undefined;
  readonly quality: number;
  readonly entry: string;
}

/** The entries of an `Accept` or `Accept-Encoding` header, best first. */
function choicesIn(header: string | string[] = ''): Choice[] {
  const choices = String(header)
    .toLowerCase()
    .split(',')
    .map((entry) => ({
      entry,
      name: entry.replace(/;.*/s, '').trim(),
      version: /;\s*version="?([\d.]+)/.exec(entry)?.[1],
      quality: Number(/;\s*q=(\d*\.?\d+)/.exec(entry)?.[1] ?? 1),
    }));
  return choices.sort((a, b) => b.quality - a.quality);
}

/** The format that the scraper ranks highest, and text if it names none. */
export function chooseFormat(accept: string | string[] | undefined, offersProtobuf = false): WireFormat {
  for (const { entry, name, version = '1.0.0', quality } of choicesIn(accept)) {
    if (quality === 0 || name === 'text/plain' || name === 'text/*' || name === '*/*') break;
    const isProtobuf = name === 'application/vnd.google.protobuf' && /encoding="?delimited/.test(entry);
    if (offersProtobuf && isProtobuf && entry.includes('io.prometheus.client.metricfamily')) return 'protobuf';
    if (name === 'application/openmetrics-text' && (version === '1.0.0' || version === '0.0.1')) return 'openmetrics';
  }
  return 'text';
}

/** True if the scraper takes gzip. */
export function acceptsGzip(acceptEncoding: string | string[] | undefined): boolean {
  const choices = choicesIn(acceptEncoding);
  const choice = choices.find(({ name }) => name === 'gzip') ?? choices.find(({ name }) => name === '*');
  return choice !== undefined && choice.quality > 0;
}
