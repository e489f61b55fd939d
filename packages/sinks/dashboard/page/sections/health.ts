import type { Health, Overview } from '../../src/overview/types.js';
import { find } from '../dom.js';
import { age, bytes, count } from '../format.js';
import { type Fact, facts } from '../widgets/facts.js';

/** A count that ought to be zero. */
function losses(label: string, value: number): Fact {
  return { label, value: count(value), bad: value > 0 };
}

function deliveryFacts({ sinks, invalid, sinkErrors }: Health): Fact[] {
  const perSink = sinks.map(({ name, sent, queued, dropped, droppedByCause }) => {
    const causes = Object.entries(droppedByCause).map(([cause, total]) => `${count(total)} ${cause}`);
    const note = [`${count(sent)} sent`, `${count(queued)} queued`, ...causes].join(' · ');
    return { label: name, value: `${count(dropped)} dropped`, note, bad: dropped > 0 };
  });
  return [
    ...(perSink.length > 0 ? perSink : [{ label: 'Dropped', value: '0', note: 'No sink of this meter pushes.' }]),
    losses('Invalid values', invalid),
    losses('Sink errors', sinkErrors),
  ];
}

function seriesFacts({ series, maxSeries, overflowed }: Health): Fact[] {
  const perMetric = series.map(({ name, count: used }) => ({
    label: name,
    value: `${count(used)} / ${count(maxSeries)}`,
    share: used / maxSeries,
    bad: used >= maxSeries,
  }));
  return [...perMetric, losses('Folded into overflow', overflowed)];
}

function memoryFacts({ memory }: Health, now: number): Fact[] {
  const { maxBytes, tiers, squeezedAt, untaggedSeries, refusedSeries } = memory;
  const reach = tiers.flatMap(({ stepMs, since }) =>
    since === undefined ? [] : [{ label: `Steps of ${age(stepMs)}`, value: `back ${age(now - since)}` }],
  );
  const squeezed = squeezedAt === undefined ? 'never' : `${age(now - squeezedAt)} ago`;
  return [
    { label: 'Memory', value: `${bytes(memory.bytes)} / ${bytes(maxBytes)}`, share: memory.bytes / maxBytes },
    ...reach,
    { label: 'Last gave up detail', value: squeezed, bad: squeezedAt !== undefined },
    ...[losses('Series kept without tags', untaggedSeries), losses('Series not kept', refusedSeries)].filter(
      ({ bad }) => bad,
    ),
  ];
}

/** Delivery drops, series use and the memory of history. */
export function healthSection(): (overview: Overview) => void {
  const showDelivery = facts(find('#delivery'));
  const showSeries = facts(find('#series'));
  const showMemory = facts(find('#memory'));

  return ({ health, now, times }) => {
    if (!health) return;
    showDelivery(deliveryFacts(health));
    showSeries(seriesFacts(health));
    showMemory(memoryFacts(health, now));
    const { squeezedAt = -Infinity, untaggedSeries, refusedSeries } = health.memory;
    find('#squeezed').hidden = squeezedAt < (times[0] ?? now) && untaggedSeries + refusedSeries === 0;
  };
}
