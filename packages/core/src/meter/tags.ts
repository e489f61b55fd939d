import { ReqmeterError, show } from '../kit/errors.js';
import type { Report } from '../kit/faults.js';
import { isTagValue } from '../kit/options.js';
import type { Tags } from './types.js';

/** Checked tags, in the order they were given. */
export type TagMap = ReadonlyMap<string, string>;

/** The longest metric name, tag name, tag value or set member. */
export const MAX_TEXT_LENGTH = 512;

const MAX_TAGS = 64;

/** Cuts text to {@link MAX_TEXT_LENGTH} without splitting a surrogate pair. */
export function clip(text: string): string {
  if (text.length <= MAX_TEXT_LENGTH) return text;
  // The copy lets go of the long original, which a slice would keep alive.
  return Array.from(text.slice(0, MAX_TEXT_LENGTH).replace(/[\ud800-\udbff]$/, '')).join('');
}

/** Lays `tags` over `base`. An unusable tag is reported and left out, so that the measurement itself survives. */
export function mergeTags(base: TagMap, tags: Tags | null | undefined, report: Report): TagMap {
  if (tags == null) return base;
  if (typeof tags !== 'object' || Array.isArray(tags)) {
    report(invalidTag(`Tags must be an object; got ${show(tags)}`));
    return base;
  }
  const merged = new Map(base);
  for (const key in tags) {
    const value = tags[key];
    if (value == null) continue;
    if (key === '' || !isTagValue(value)) {
      report(invalidTag(`Tag ${show(key)} needs a name and a string, finite number or boolean; got ${show(value)}`));
    } else if (merged.size >= MAX_TAGS && !merged.has(key)) {
      report(invalidTag(`Tag ${show(key)} is past the limit of ${MAX_TAGS} tags on one series`));
    } else {
      merged.set(clip(key), clip(String(value)));
    }
  }
  return merged;
}

/** The same string for the same tags in any order. */
export function identityOf(tags: TagMap): string {
  return JSON.stringify([...tags].sort(([a], [b]) => (a < b ? -1 : 1)));
}

function invalidTag(message: string): ReqmeterError {
  return new ReqmeterError('ERR_REQMETER_INVALID_TAG', message);
}
