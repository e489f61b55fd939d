import { button, element, setText } from '../dom.js';
import { count } from '../format.js';

const MORE_ROWS = 50;

/** Makes a function that cuts a table's rows to those shown so far, and says so in the table's footer. */
export function pager(
  footer: HTMLElement,
  firstRows: number,
  redraw: () => void,
): <Row>(rows: readonly Row[], ifNone: string) => Row[] {
  let limit = firstRows;
  const summary = element('span', 'muted');
  const more = button('', showMore, 'Show more');
  footer.append(summary, more);

  function showMore(): void {
    limit += MORE_ROWS;
    redraw();
  }

  return (rows, ifNone) => {
    more.hidden = rows.length <= limit;
    footer.hidden = more.hidden && rows.length > 0;
    setText(summary, rows.length === 0 ? ifNone : `${count(limit)} of ${count(rows.length)}`);
    return rows.slice(0, limit);
  };
}
