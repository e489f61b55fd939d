import { quote } from './text.js';

const MAX_LENGTH = 200;

/** The end of a message about a name that is not among `candidates`: the likeliest one, or nothing. */
export function didYouMean(wrong: string, candidates: Iterable<string>): string {
  const match = wrong.length > MAX_LENGTH ? undefined : closest(wrong.toLowerCase(), candidates);
  return match === undefined ? '' : `; did you mean ${quote(match)}?`;
}

function closest(wrong: string, candidates: Iterable<string>): string | undefined {
  let limit = Math.min(3, Math.ceil(wrong.length / 4));
  let misspelt: string | undefined;
  let shortened: string | undefined;
  for (const candidate of candidates) {
    const text = candidate.toLowerCase();
    const edits = editDistance(wrong, text, limit);
    if (edits <= limit) {
      misspelt = candidate;
      limit = edits - 1;
    } else if (wrong.length >= 3 && (text.startsWith(wrong) || text.endsWith(`.${wrong}`))) {
      shortened ??= candidate;
    }
  }
  return misspelt ?? shortened;
}

/** Counts insertions, deletions, changes and swaps of neighbours. Gives `Infinity` once it must exceed `limit`. */
function editDistance(from: string, to: string, limit: number): number {
  if (Math.abs(from.length - to.length) > limit) return Infinity;
  let older: number[] = [];
  let previous = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let row = 1; row <= from.length; row++) {
    const current = [row];
    let best = row;
    for (let column = Math.max(1, row - limit); column <= Math.min(to.length, row + limit); column++) {
      const swapped = from[row - 1] === to[column - 2] && from[row - 2] === to[column - 1];
      const edits = Math.min(
        (previous[column] ?? Infinity) + 1,
        (current[column - 1] ?? Infinity) + 1,
        (previous[column - 1] ?? Infinity) + (from[row - 1] === to[column - 1] ? 0 : 1),
        swapped ? (older[column - 2] ?? Infinity) + 1 : Infinity,
      );
      current[column] = edits;
      best = Math.min(best, edits);
    }
    if (best > limit) return Infinity;
    [older, previous] = [previous, current];
  }
  return previous[to.length] ?? Infinity;
}
