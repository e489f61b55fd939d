import type { TimeSpent } from '../../src/overview/types.js';
import { element } from '../dom.js';
import { count, milliseconds } from '../format.js';

const KNOWN_TONES: ReadonlyMap<string, string> = new Map([
  ['db', 'blue'],
  ['cache', 'teal'],
  ['http', 'violet'],
  ['queue', 'amber'],
]);
const OTHER_TONES = ['pink', 'green', 'red'];

/** From this many calls, a part is more likely a loop than a plan. */
const MANY_CALLS = 10;

function callsLabel(calls: number | undefined): HTMLElement[] {
  if (!calls) return [];
  return [
    element('span', calls >= MANY_CALLS ? 'calls many' : 'calls', `${count(calls)} ${calls === 1 ? 'call' : 'calls'}`),
  ];
}

/** A bar of a request's parts and the app's own time, with a legend that says the same in words. */
export function timeBar({ parts, ownMs }: TimeSpent): HTMLElement {
  const others = parts
    .map(({ name }) => name)
    .filter((name) => !KNOWN_TONES.has(name))
    .sort();
  const toneOf = (name: string): string | undefined =>
    KNOWN_TONES.get(name) ?? OTHER_TONES[others.indexOf(name) % OTHER_TONES.length];
  const pieces = [
    ...parts.map(({ name, ms, calls }) => ({ name, ms, calls, tone: toneOf(name) })),
    { name: 'the app itself', ms: ownMs, calls: undefined, tone: 'grey' },
  ];
  const totalMs = pieces.reduce((all, { ms }) => all + ms, 0) || 1;
  const bar = element('div', 'time-bar');
  const legend = element('ul', 'time-legend');
  bar.ariaHidden = 'true';
  for (const { name, ms, calls, tone } of pieces) {
    bar.appendChild(element('span', `tone-${tone}`)).style.flexGrow = String((100 * ms) / totalMs);
    legend.append(
      element('li', `tone-${tone}`, `${name} `, element('b', '', milliseconds(ms)), ' ', ...callsLabel(calls)),
    );
  }
  return element('div', 'time-spent', bar, legend);
}
