import type { Overview } from '../../src/overview/types.js';
import { find, setText } from '../dom.js';
import { age, count, milliseconds, orDash, percent, rate } from '../format.js';
import { Chart } from '../widgets/chart.js';
import { facts } from '../widgets/facts.js';
import { timeBar } from '../widgets/time-bar.js';

const HEIGHT = 190;

/** The headline figures, and the charts of request rate and latency. */
export function trafficSection(): (overview: Overview) => void {
  const showFigures = facts(find('#figures'));
  const requests = new Chart('Requests', { format: rate, height: HEIGHT, stacked: true });
  const latency = new Chart('Latency', { format: milliseconds, height: HEIGHT });
  find('#traffic-charts').append(requests.root, latency.root);

  return ({ traffic, times, stepMs }) => {
    const { totals } = traffic;
    const errors = Math.round((totals.errorShare ?? 0) * totals.count);
    showFigures([
      { label: 'Request rate', value: rate(totals.perSecond), note: `${count(totals.count)} in all` },
      {
        label: 'Errors',
        value: orDash(totals.errorShare, percent),
        note: `${count(errors)} with 5xx`,
        bad: errors > 0,
      },
      { label: 'Median', value: orDash(totals.p50, milliseconds), note: 'half are faster' },
      { label: 'p95', value: orDash(totals.p95, milliseconds), note: '5% are slower' },
      { label: 'p99', value: orDash(totals.p99, milliseconds), note: `slowest ${orDash(totals.max, milliseconds)}` },
    ]);
    find('#time-spent').hidden = !traffic.timeSpent;
    find('#time-spent-bar').replaceChildren(traffic.timeSpent ? timeBar(traffic.timeSpent) : '');
    setText(requests.caption, 'by status class');
    setText(latency.caption, `in steps of ${age(stepMs)}`);
    requests.draw(times, traffic.statuses);
    latency.draw(times, traffic.latency);
  };
}
