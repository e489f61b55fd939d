import { isRecord } from '@reqmeter/core/kit';
import type { Format } from './parameter.js';

/** For each tag, the values that it may have. */
export type TagFilter = readonly (readonly [name: string, values: ReadonlySet<string>])[];

function isScalar(value: unknown): boolean {
  return ['string', 'number', 'boolean'].includes(typeof value);
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** A tag filter, written as JSON. */
export const TAG_FILTER: Format<TagFilter> = {
  expected: 'a JSON object that gives each tag a value or a list of values, such as {"status":[500,503]}',
  parse(text) {
    const json = parseJson(text);
    if (!isRecord(json)) return undefined;
    const lists = Object.entries(json).map(([name, value]) => [name, Array.isArray(value) ? value : [value]] as const);
    if (!lists.every(([, values]) => values.every(isScalar))) return undefined;
    return lists.map(([name, values]) => [name, new Set(values.map(String))]);
  },
};

/** True if the tags pass. A tag that is missing fails, unless `ifMissing` says otherwise. */
export function matches(filter: TagFilter, tags: Readonly<Record<string, string>>, ifMissing = false): boolean {
  return filter.every(([name, values]) => (tags[name] === undefined ? ifMissing : values.has(tags[name])));
}
