import type { Work } from '../pace.js';
import { type Catalog, type KnownMetric, type KnownSeries, REQUEST_DURATION } from './catalog.js';
import { type Frame, FrameBuilder } from './frame.js';
import type { Sketch } from './sketch.js';

/** What a metric can give up in one frame. Its count, sum, min and max always stay. */
type Detail = 'tags' | 'percentiles';

function seriesAt(frame: Frame, slot: number, catalog: Catalog): KnownSeries {
  return catalog.series[frame.ids[slot] as number] as KnownSeries;
}

/** The metrics that take the most room in a frame, enough of them to account for `bytes`. */
function* heaviest(
  frame: Frame,
  bytes: number,
  catalog: Catalog,
  spared: ReadonlySet<KnownMetric>,
): Work<Set<KnownMetric>> {
  const sizes = new Map<KnownMetric, number>();
  for (let slot = 0; slot < frame.ids.length; slot++) {
    const { metric } = seriesAt(frame, slot, catalog);
    if (!spared.has(metric)) sizes.set(metric, (sizes.get(metric) ?? 0) + frame.bytesOf(slot));
    yield;
  }
  const chosen = new Set<KnownMetric>();
  let missing = bytes;
  for (const [metric, size] of [...sizes].sort((a, b) => b[1] - a[1])) {
    if (missing <= 0) break;
    chosen.add(metric);
    missing -= size;
  }
  return chosen;
}

function* without(
  detail: Detail,
  metrics: Set<KnownMetric>,
  frame: Frame,
  catalog: Catalog,
  workspace: Sketch,
): Work<Frame> {
  const slotsById = new Map<number, number[]>();
  for (let slot = 0; slot < frame.ids.length; slot++) {
    const series = seriesAt(frame, slot, catalog);
    const { id } = (metrics.has(series.metric) && series.remainder) || series;
    if (slotsById.get(id)?.push(slot) === undefined) slotsById.set(id, [slot]);
    yield;
  }
  const builder = new FrameBuilder();
  for (const id of Uint32Array.from(slotsById.keys()).sort()) {
    const slots = slotsById.get(id) as number[];
    if (metrics.has((catalog.series[id] as KnownSeries).metric)) {
      workspace.clear();
      for (const slot of slots) yield frame.mergeInto(workspace, slot);
      builder.add(id, workspace, detail !== 'percentiles');
    } else {
      yield builder.copy(frame, slots[0] as number);
    }
  }
  return builder.finish(frame);
}

/**
 * Brings a frame down to `maxBytes`, or as near as its totals allow. Its largest metrics give up their tags first,
 * and only then their percentiles. Request latency keeps its percentiles.
 */
export function* shrink(frame: Frame, maxBytes: number, catalog: Catalog, workspace: Sketch): Work<Frame> {
  const latency = catalog.find(REQUEST_DURATION, 'timing');
  let result = frame;
  for (const detail of ['tags', 'percentiles'] as const) {
    const done = new Set(detail === 'percentiles' && latency ? [latency] : []);
    // A metric frees less than its whole size. Asking for more each round keeps the rounds few.
    for (let greed = 1; result.bytes > maxBytes; greed *= 4) {
      const metrics = yield* heaviest(result, (result.bytes - maxBytes) * greed, catalog, done);
      if (metrics.size === 0) break;
      result = yield* without(detail, metrics, result, catalog, workspace);
      for (const metric of metrics) done.add(metric);
    }
  }
  return result;
}
