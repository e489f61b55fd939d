import type { Overview, ProcessRow } from '../../src/overview/types.js';
import { element, find, keyedList, setText, type View } from '../dom.js';
import { age, bytes, count, type Format, formatFor, orDash, percent } from '../format.js';
import { pager } from '../widgets/pager.js';

type Shown = ProcessRow & { readonly now: number };

/** The last reading of a process that has ended is no longer true. */
function whileRunning(key: 'cpu' | 'memory' | 'loopDelay', format: Format): (row: Shown) => string {
  return (row) => orDash(row.endedAt === undefined ? row[key] : undefined, format);
}

const COLUMNS: readonly { title: string; className: string; text: (row: Shown) => string }[] = [
  { title: 'Service', className: 'optional', text: ({ service }) => service ?? '–' },
  {
    title: 'Up',
    className: 'number optional',
    text: ({ startedAt, endedAt, now }) => age((endedAt ?? now) - startedAt),
  },
  { title: 'Requests', className: 'number', text: ({ requests }) => count(requests) },
  { title: 'CPU', className: 'number optional', text: whileRunning('cpu', percent) },
  { title: 'Memory', className: 'number', text: whileRunning('memory', bytes) },
  { title: 'Loop delay p99', className: 'number optional', text: whileRunning('loopDelay', formatFor('gauge', 's')) },
];

function stateOf({ endedAt, exitCode }: ProcessRow): [text: string, tone: string] {
  if (endedAt === undefined) return ['running', 'green'];
  if (exitCode === undefined) return ['killed', 'amber'];
  return exitCode === 0 ? ['ended', 'grey'] : [`failed (${exitCode})`, 'red'];
}

function rowView({ pid, worker, thread }: ProcessRow): View<Shown> {
  const title = element('th', '', String(pid));
  title.scope = 'row';
  if (worker !== undefined) title.append(element('span', 'tag', `worker ${worker}`));
  if (thread > 0) title.append(element('span', 'tag', `thread ${thread}`));
  const state = element('span');
  const cells = COLUMNS.map(({ className, text }) => ({ text, cell: element('td', className) }));
  return {
    root: element('tr', '', title, element('td', '', state), ...cells.map(({ cell }) => cell)),
    update(row) {
      const [word, tone] = stateOf(row);
      setText(state, word);
      state.className = `status tone-${tone}`;
      for (const { cell, text } of cells) setText(cell, text(row));
    },
  };
}

/** The processes that report to `reqmeter run`, and the latest that have ended. */
export function processesSection(): (overview: Overview) => void {
  let rows: readonly Shown[] = [];
  const page = pager(find('#processes footer'), 12, draw);
  const keyOf = ({ pid, thread, startedAt }: ProcessRow): string => `${pid} ${thread} ${startedAt}`;
  const showRows = keyedList<Shown>(find('#processes tbody'), keyOf, rowView);
  const headings = [{ title: 'Process', className: '' }, { title: 'State', className: '' }, ...COLUMNS];
  find('#processes thead tr').append(
    ...headings.map(({ title, className }) => Object.assign(element('th', className, title), { scope: 'col' })),
  );

  function draw(): void {
    showRows(page(rows, 'None so far.'));
  }

  return ({ processes, now }) => {
    find('#processes').hidden = !processes;
    rows = processes?.map((row) => ({ ...row, now })) ?? [];
    find('#processes-killed').hidden = !rows.some((row) => stateOf(row)[0] === 'killed');
    draw();
  };
}
