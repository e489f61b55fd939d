import { mean, printTable } from '../support/report.js';
import type { ContestantName } from './contestants.js';
import type { Entry } from './measured-server.js';
import { type Pace, race } from './race.js';

/** reqmeter at one job, and what would do that job instead. */
export interface Pairing {
  readonly job: string;
  readonly ours: ContestantName;
  readonly theirs: ContestantName;
}

/** Pairings that run at once, on the same app. */
export interface Heat extends Omit<Entry, 'contestant'> {
  readonly pairings: readonly Pairing[];
  readonly withFloor?: boolean;
}

/** Past this share of what the peers cost, the difference between two bare apps says that the run cannot be trusted. */
const MAX_CONTROL = 0.1;
const MAX_ATTEMPTS = 2;
const HEADER = ['App', 'Job', 'Bare', 'Control', 'Floor', 'reqmeter', 'Instead', 'Share'];

/** A pairing's row, or none if its control is too large. */
type Rows = (string[] | undefined)[];

function labelOf({ framework, shape, routes }: Heat): string {
  return [framework, shape, routes && `${routes} routes`].filter(Boolean).join(', ');
}

async function runHeat(heat: Heat, pace: Pace): Promise<Rows> {
  const { pairings, withFloor, ...app } = heat;
  const names = [...new Set(pairings.flatMap(({ ours, theirs }) => [ours, theirs]))];
  if (withFloor) names.push('floor');
  const entries = (['bare', 'bare', ...names] as const).map((contestant) => ({ ...app, contestant }));
  const [first = 0, second = 0, ...costs] = (await race(entries, pace)).map(mean);
  const bare = (first + second) / 2;
  const control = Math.abs(second - first);
  const addedBy = (name: ContestantName): number => (costs[names.indexOf(name)] as number) - bare;

  return pairings.map(({ job, ours, theirs }) => {
    // Against reqmeter itself, nothing is claimed of a peer, and the control is only shown.
    if (!theirs.startsWith('reqmeter') && control > addedBy(theirs) * MAX_CONTROL) {
      const figures = `${control.toFixed(1)} µs, over a tenth of the peers' ${addedBy(theirs).toFixed(1)}`;
      console.error(`${labelOf(heat)}, ${job}: the control is ${figures}`);
      return undefined;
    }
    const figures = [bare, control, withFloor ? addedBy('floor') : undefined, addedBy(ours), addedBy(theirs)];
    const share = (addedBy(ours) / addedBy(theirs)).toFixed(2);
    return [labelOf(heat), job, ...figures.map((each) => each?.toFixed(1) ?? '-'), share];
  });
}

/**
 * Runs heats and prints their table. Pairings that are too noisy get one more run with new processes. One that still
 * is has no figures, and the benchmark ends with status 1.
 */
export async function compare(title: string, heats: readonly Heat[], pace: Pace): Promise<void> {
  const table: string[][] = [];
  for (const heat of heats) {
    const rows = new Map<Pairing, string[] | undefined>();
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const pairings = heat.pairings.filter((pairing) => rows.get(pairing) === undefined);
      const results = pairings.length > 0 ? await runHeat({ ...heat, pairings }, pace) : [];
      for (const [index, pairing] of pairings.entries()) rows.set(pairing, results[index]);
    }
    for (const [{ job }, row] of rows) {
      if (row === undefined) process.exitCode = 1;
      table.push(
        row ?? [labelOf(heat), job, ...HEADER.slice(2).map((name) => (name === 'Control' ? 'too large' : '-'))],
      );
    }
  }
  console.log(`${title}\n`);
  printTable(HEADER, table);
}
