/** A valid metric name. */
export const METRIC_NAME: RegExp = /^[a-zA-Z_:][\w:]*$/;

/** A valid label name that Prometheus does not keep for itself. */
export const LABEL_NAME: RegExp = /^(?!__)[a-zA-Z_]\w*$/;

const ESCAPES: Readonly<Record<string, string>> = { '\\': '\\\\', '\n': '\\n', '"': '\\"' };

/** Keeps letters, digits and `_`. Other ASCII becomes `_`; the rest is spelt by code point, so names stay apart. */
export function cleanName(name: string): string {
  return name.replace(/\W/gu, (char) => (char < '\x80' ? '_' : `u${char.codePointAt(0)?.toString(16)}`));
}

/** Escapes a label value or a help text. What the formats cannot carry becomes U+FFFD. */
export function escapeText(text: string, quotes = true): string {
  return text.replace(/[\\\n"\r\0\p{Surrogate}]/gu, (char) =>
    char === '"' && !quotes ? char : (ESCAPES[char] ?? '\ufffd'),
  );
}

/** A sample's value. */
export function formatValue(value: number): string {
  if (value === Infinity) return '+Inf';
  return value === -Infinity ? '-Inf' : `${value}`;
}

/** An `le` or `quantile` in OpenMetrics' canonical spelling: `0.005`, `1.0`, `1e+06`. */
export function formatBound(bound: number): string {
  const size = Math.abs(bound);
  if (size === Infinity) return formatValue(bound);
  if (size >= 1e6 || (size < 1e-4 && size > 0)) return bound.toExponential().replace(/(?<=e[+-])\d$/, '0$&');
  return Number.isInteger(bound) ? `${bound}.0` : `${bound}`;
}
