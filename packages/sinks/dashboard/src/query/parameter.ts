/** A request that cannot be answered as asked. Its message is meant for the caller. */
export class BadParameter extends Error {
  readonly parameter: string;

  constructor(parameter: string, problem: string) {
    super(`"${parameter}" ${problem}`);
    this.parameter = parameter;
  }
}

/** How to read one parameter of a query string. */
export interface Format<T> {
  /** Completes the sentence "It must be ...". */
  readonly expected: string;
  /** Gives `undefined` for text that is not in this format. */
  parse(text: string): T | undefined;
}

/** The format of a parameter that is one of a few words. */
export function oneOf<Word extends string>(words: readonly Word[]): Format<Word> {
  return { expected: `one of ${words.join(', ')}`, parse: (text) => words.find((word) => word === text) };
}

function wrongFormat(name: string, format: Format<unknown>, text: string): BadParameter {
  return new BadParameter(name, `must be ${format.expected}; got ${JSON.stringify(text.slice(0, 100))}`);
}

/** Reads a parameter that may be left out or empty. */
export function optional<T>(parameters: URLSearchParams, name: string, format: Format<T>): T | undefined {
  const [text, ...more] = parameters.getAll(name);
  if (more.length > 0) throw new BadParameter(name, 'must be given only once');
  // HTTP clients write an object or a list as `query[route]=...`. To ignore that would answer another question.
  const nested = [...parameters.keys()].find((key) => key.startsWith(`${name}[`));
  if (nested) throw wrongFormat(name, format, nested);
  if (!text) return undefined;
  const value = format.parse(text);
  if (value !== undefined) return value;
  throw wrongFormat(name, format, text);
}

/** Reads a parameter that must be there. */
export function required<T>(parameters: URLSearchParams, name: string, format: Format<T>): T {
  const value = optional(parameters, name, format);
  if (value === undefined) throw new BadParameter(name, `is missing; it must be ${format.expected}`);
  return value;
}
