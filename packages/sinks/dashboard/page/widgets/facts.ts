import { element, keyedList, setText, type View } from '../dom.js';

/** A labelled value. */
export interface Fact {
  readonly label: string;
  readonly value: string;
  /** Smaller text below the value. Default: none. */
  readonly note?: string;
  /** How much of a limit is used, from 0 to 1, to draw as a bar. Default: no bar. */
  readonly share?: number;
  /** Marks the value as a problem. Default: `false`. */
  readonly bad?: boolean;
}

function factView({ label }: Fact): View<Fact> {
  const value = element('dd', 'value');
  const note = element('dd', 'note muted small');
  const root = element('div', '', element('dt', '', label), value, note);
  return {
    root,
    update(fact) {
      setText(value, fact.value);
      setText(note, fact.note ?? '');
      root.classList.toggle('bad', fact.bad === true);
      root.classList.toggle('bar', fact.share !== undefined);
      root.style.setProperty('--share', String(Math.min(1, fact.share ?? 0)));
    },
  };
}

/** Makes a function that fills a description list. Two facts may have one label, as two sinks may have one name. */
export function facts(list: HTMLElement): (shown: readonly Fact[]) => void {
  const show = keyedList<Fact & { key: string }>(list, ({ key }) => key, factView);
  return (shown) => show(shown.map((fact, index) => ({ ...fact, key: `${index} ${fact.label}` })));
}
