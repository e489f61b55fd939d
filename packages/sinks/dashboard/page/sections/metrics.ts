import type { MetricChart, Overview } from '../../src/overview/types.js';
import { find, keyedList, setMessage, setText, type View } from '../dom.js';
import { count, formatFor } from '../format.js';
import { Chart } from '../widgets/chart.js';

type Shown = MetricChart & { times: Overview['times']; caption: string };

function chartView({ name, type, unit, help }: Shown): View<Shown> {
  const chart = new Chart(name, { format: formatFor(type, unit), height: 120 });
  if (help) chart.root.title = help;
  return {
    root: chart.root,
    update({ times, lines, caption }) {
      setText(chart.caption, caption);
      chart.draw(times, lines);
    },
    destroy: () => chart.destroy(),
  };
}

function chartList(selector: string): (charts: readonly Shown[]) => void {
  return keyedList(find(selector), ({ type, name }) => `${type} ${name}`, chartView);
}

function captionOf({ type, lines, hiddenLines }: MetricChart): string {
  const kind = type === 'set' ? 'distinct in 5 s' : type;
  return hiddenLines ? `${kind}, ${lines.length} of ${count(lines.length + hiddenLines)} series` : kind;
}

function hintFor({ charts, matching }: Overview['custom'], isSearch: boolean): string {
  if (matching > charts.length) return `Showing ${charts.length} of ${count(matching)}. Search to find the others.`;
  if (matching > 0) return '';
  return isSearch ? 'No metric matches.' : "Your own metrics appear here. Try meter.increment('orders').";
}

/** The charts of the runtime and of the app's own metrics. Typing in the search box calls `onSearch`. */
export function metricsSection(onSearch: (text: string) => void): (overview: Overview) => void {
  const showRuntime = chartList('#runtime');
  const showCustom = chartList('#metrics');
  const search = find<HTMLInputElement>('#metric-search');
  search.addEventListener('input', () => onSearch(search.value));

  return ({ runtime, custom, times }) => {
    showRuntime(runtime.map((chart) => ({ ...chart, times, caption: '' })));
    showCustom(custom.charts.map((chart) => ({ ...chart, times, caption: captionOf(chart) })));
    find('#runtime-hint').hidden = runtime.length > 0;
    setMessage(find('#metrics-hint'), hintFor(custom, search.value !== ''));
  };
}
