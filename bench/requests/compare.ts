import { mean, median, printTable } from '../support/report.js';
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
const HEADER = ['App', 'Job', 'Bare', 'Control', 'Floor', 'reqmeter', 'Instead', 'Share'];

function labelOf({ framework, shape, routes, hasLargeHeap }: Heat): string {
  return [framework, shape, routes && `${routes} routes`, hasLargeHeap && 'large heap'].filter(Boolean).join(', ');
}

/** What one run found: the bare app's cost, the control, and what each contestant adds. */
type Run = ReadonlyMap<ContestantName | 'control', number>;

async function runOnce({ pairings, withFloor, ...app }: Heat, pace: Pace): Promise<Run> {
  const names = [...new Set(pairings.flatMap(({ ours, theirs }) => [ours, theirs]))];
  if (withFloor) names.push('floor');
  const entries = (['bare', 'bare', ...names] as const).map((contestant) => ({ ...app, contestant }));
  const [first = 0, second = 0, ...costs] = (await race(entries, pace)).map(mean);
  const bare = (first + second) / 2;
  const added = names.map((name, index) => [name, (costs[index] as number) - bare] as const);
  return new Map([['bare', bare], ['control', second - first], ...added]);
}

/** V8 compiles one process more luckily than the next, so each figure is a median of runs with new processes. */
async function rowsOf(heat: Heat, pace: Pace): Promise<string[][]> {
  const runs: Run[] = [];
  while (runs.length < pace.runs) runs.push(await runOnce(heat, pace));
  const figure = (name: ContestantName | 'control'): number => median(runs.map((run) => run.get(name) ?? Number.NaN));
  const control = Math.abs(figure('control'));

  return heat.pairings.map(({ job, ours, theirs }) => {
    const known = [labelOf(heat), job, figure('bare').toFixed(1), control.toFixed(1)];
    // Against reqmeter itself, nothing is claimed of a peer, and the control is only shown.
    if (!theirs.startsWith('reqmeter') && control > figure(theirs) * MAX_CONTROL) {
      process.exitCode = 1;
      return [...known, '-', '-', '-', 'too noisy: run it again'];
    }
    const costs = [figure('floor'), figure(ours), figure(theirs)].map((each) =>
      Number.isNaN(each) ? '-' : each.toFixed(1),
    );
    return [...known, ...costs, (figure(ours) / figure(theirs)).toFixed(2)];
  });
}

/** Runs heats and prints their table. A row whose control is too large has no figures, and the exit status is 1. */
export async function compare(title: string, heats: readonly Heat[], pace: Pace): Promise<void> {
  const table: string[][] = [];
  for (const heat of heats) table.push(...(await rowsOf(heat, pace)));
  console.log(`${title}\n`);
  printTable(HEADER, table);
}
