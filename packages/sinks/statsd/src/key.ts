import { checkOptions, type OptionRules, rule, toAscii } from '@reqmeter/core/kit';

/** Options of {@link toKey}. */
export interface KeyOptions {
  /** Keeps only the first words. Default: all. */
  maxWords?: number;
  /** Cuts the key to this many characters. Default: no limit. */
  maxLength?: number;
  /** Goes between words: any of `-`, `_` and `.`, or nothing. Default: `'-'`. */
  separator?: string;
}

const KEY_RULES: OptionRules = {
  maxWords: rule.integer(1),
  maxLength: rule.integer(1),
  separator: {
    expected: "a string made of '-', '_' and '.'",
    test: (value) => typeof value === 'string' && /^[-_.]*$/.test(value),
  },
};

/**
 * Turns free text into something safe in a metric's name in every dialect. Text with no words gives `''`.
 *
 * @example
 * toKey("L'éclair au chocolat"); // 'Leclair-au-chocolat'
 */
export function toKey(text: string, options: KeyOptions = {}): string {
  const isString = (value: unknown): boolean => typeof value === 'string';
  checkOptions('toKey()', { text }, { text: { expected: 'a string', test: isString, required: true } });
  checkOptions('toKey()', options, KEY_RULES);
  const { maxWords, maxLength, separator = '-' } = options;
  const words = toAscii(text.replace(/['’ʼ]/g, '')).match(/[A-Za-z\d]+/g) ?? [];
  const key = words.slice(0, maxWords).join(separator).slice(0, maxLength);
  return key.replace(/[-_.]+$/, '');
}
