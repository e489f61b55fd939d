import { DAY, HOUR, MINUTE, SECOND } from '../units.js';
import type { Format } from './parameter.js';

const UNIT_MS: Readonly<Record<string, number>> = { s: SECOND, m: MINUTE, h: HOUR, d: DAY };
const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const YEAR_10000 = 253_402_300_800_000;

// `Date.parse` alone would accept "item 1" and 30 February, and read a date without a zone in the server's own.
// A plus that was not escaped in the URL arrives as a space, so a space can be the sign of an offset.
const CLOCK = String.raw`(?<clock>\d\d:\d\d(?::\d\d(?:\.\d+)?)?)`;
const OFFSET = String.raw`(?<sign>[-+ ])(?<hours>\d\d):?(?<minutes>\d\d)?`;
// A zone's name is skipped: in parentheses from `Date`, and in square brackets, after an offset, from `Temporal`.
const ZONE = String.raw`(?:Z|(?: GMT| UTC)?(?: ?${OFFSET}(?:\[.*\])?)?(?: \(.*\))?)`;
const TIME = `(?:[T ]${CLOCK}${ZONE})?`;
const DATE_PATTERNS = [
  String.raw`(?<year>\d{4})-(?<month>\d\d)-(?<day>\d\d)${TIME}`,
  String.raw`(?:[a-z]{3},? )?(?<month>[a-z]{3})[a-z]* (?<day>\d\d?),? (?<year>\d{4})${TIME}`,
  String.raw`(?:[a-z]{3},? )?(?<day>\d\d?) (?<month>[a-z]{3})[a-z]* (?<year>\d{4})${TIME}`,
];

function parseDate(text: string): number {
  const parts = DATE_PATTERNS.map((pattern) => new RegExp(`^${pattern}$`, 'i').exec(text)?.groups).find(Boolean);
  if (!parts) return Number.NaN;
  const { year, month = '', day = '', clock = '00:00', sign, hours = '00', minutes = '00' } = parts;
  const monthNumber = Number(month) || MONTHS.indexOf(month.toLowerCase()) + 1;
  const date = `${year}-${String(monthNumber).padStart(2, '0')}-${day.padStart(2, '0')}`;
  if (new Date(date).getUTCDate() !== Number(day)) return Number.NaN;
  return Date.parse(`${date}T${clock}${sign === '-' ? '-' : '+'}${hours}:${minutes}`);
}

/** A point in time, as epoch milliseconds. A date without a zone is in UTC. */
export const INSTANT: Format<number> = {
  expected: 'an ISO date, a JavaScript date string or epoch milliseconds',
  parse(text) {
    const time = /^\d+(\.\d+)?$/.test(text) ? Number(text) : parseDate(text.trim());
    return time >= 0 && time < YEAR_10000 ? time : undefined;
  },
};

/** The length of a group, in milliseconds. */
export const INTERVAL: Format<number> = {
  expected: 'a whole number above 0 followed by s, m, h or d, such as 30s, 15m, 1h or 1d',
  parse(text) {
    const [, amount, unit = ''] = /^(\d{1,6})([smhd])$/.exec(text) ?? [];
    return Number(amount) * (UNIT_MS[unit] ?? 0) || undefined;
  },
};

/** How far local time is ahead of UTC, in milliseconds. */
export const ZONE_OFFSET: Format<number> = {
  expected: 'an offset from UTC of whole minutes, up to 14 hours, such as -5h, +5.5h or 345m',
  parse(text) {
    if (text === '0') return 0;
    const [, amount, unit = ''] = /^ ?([-+]?\d+(?:\.\d+)?)([mh])$/.exec(text) ?? [];
    const offset = Math.round(Number(amount) * (UNIT_MS[unit] ?? 0));
    return Math.abs(offset) <= 14 * HOUR && offset % MINUTE === 0 ? offset : undefined;
  },
};

/** An ISO date in UTC, to the second. */
export function isoSeconds(time: number): string {
  return new Date(time).toISOString().replace(/\.\d+Z$/, 'Z');
}
