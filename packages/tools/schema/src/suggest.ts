import { NameSuggester } from '@reqmeter/core/kit';
import { quote } from './text.js';

/** The end of a message about a name that is not among `candidates`: the likeliest one, or nothing. */
export function didYouMean(
  wrong: string,
  candidates: Iterable<string>,
  suggester: NameSuggester = new NameSuggester(),
): string {
  const match = suggester.nearest(wrong, candidates);
  return match === undefined ? '' : `; did you mean ${quote(match)}?`;
}
