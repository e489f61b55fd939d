import { isRecord, type OptionRule, show } from '@reqmeter/core/kit';
import { didYouMean } from '../suggest.js';
import { quote } from '../text.js';
import type { FaultList, Path } from './faults.js';

/** The longest tag name, and the longest full name of a metric. */
export const MAX_NAME_LENGTH = 200;

const NAME = /^[\p{L}\p{M}\p{N}_-]+(\.[\p{L}\p{M}\p{N}_-]+)*$/u;

/** True for `{...}` from any realm. An object literal with a `__proto__` key has another prototype, and is not. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (!isRecord(value)) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** The message for a value that is not a plain object. */
export function notAnObject(value: unknown): string {
  if (isRecord(value)) return 'must be a plain object, not a class instance or an object with a "__proto__" key';
  return `must be an object; got ${value === null ? 'nothing' : show(value)}`;
}

/** Also accepts `null`, which is what YAML gives for a key with nothing under it. */
export function orEmpty(inner: OptionRule): OptionRule {
  return { ...inner, test: (value) => value === null || inner.test(value) };
}

/** Any text, for a description. */
export const DESCRIPTION: OptionRule = orEmpty({ expected: 'text', test: (value) => typeof value === 'string' });

/** A rule for each key that an object may have. */
export type FieldRules<Fields> = { readonly [Key in keyof Fields]-?: OptionRule };

/** The fields of an object that pass their rules. The others, and unknown keys, become faults. */
export function readFields<Fields>(
  object: unknown,
  rules: FieldRules<Fields>,
  path: Path,
  faults: FaultList,
): Partial<Fields> {
  if (!isPlainObject(object)) {
    faults.add(path, notAnObject(object));
    return {};
  }
  const known = Object.keys(rules);
  const fields: Record<string, unknown> = {};
  for (const [key, value] of Object.entries(object)) {
    const rule = known.includes(key) ? rules[key as keyof Fields] : undefined;
    if (rule === undefined) {
      faults.addUnknown([...path, key], 'key', key, known, `; the keys here are ${known.join(', ')}`);
    } else if (value === undefined || rule.test(value)) {
      fields[key] = value ?? undefined;
    } else {
      faults.add([...path, key], `must be ${rule.expected}; got ${show(value)}${nearestChoice(value, rule)}`);
    }
  }
  return fields as Partial<Fields>;
}

/** A rule for one word out of a few, which can suggest the nearest. */
export function choice(...words: readonly string[]): OptionRule & { readonly words: readonly string[] } {
  return { expected: `one of ${words.join(', ')}`, test: (value) => words.includes(value as string), words };
}

function nearestChoice(value: unknown, rule: OptionRule & { readonly words?: readonly string[] }): string {
  return typeof value === 'string' ? didYouMean(value, rule.words ?? []) : '';
}

/** Adds a fault if a namespace, metric or tag may not have this name. */
export function checkName(name: string, path: Path, faults: FaultList): void {
  if (name.length > MAX_NAME_LENGTH) {
    faults.add(path, `the name is longer than the limit of ${MAX_NAME_LENGTH} characters`);
  } else if (name === '__proto__') {
    faults.add(path, 'the name "__proto__" is reserved by JavaScript');
  } else if (!NAME.test(name)) {
    faults.add(path, `a name has only letters, digits, "_" and "-", in parts joined by dots; got ${quote(name)}`);
  }
}
