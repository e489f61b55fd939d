import type { Recorder, Series } from '@reqmeter/core/kit';
import { type KnownSeries, REQUEST_DURATION } from './history/catalog.js';
import type { History } from './history/history.js';
import type { LatestRequests } from './latest-requests.js';

function plainRecorder(series: KnownSeries, history: History): Recorder {
  const { id } = series;
  switch (series.metric.type) {
    case 'set':
      return { record() {}, addMember: (member) => history.addMember(id, member) };
    case 'gauge':
      return {
        record(value) {
          series.level = value;
          history.record(id, value);
        },
        remove() {
          series.level = Number.NaN;
        },
      };
    default:
      return { record: (value) => history.record(id, value) };
  }
}

function requestRecorder({ id }: KnownSeries, history: History, watch: ReturnType<LatestRequests['watch']>): Recorder {
  return {
    record(durationMs, _sampleRate, exchange) {
      history.record(id, durationMs);
      if (exchange) watch(durationMs, exchange);
    },
  };
}

/** Makes the sink's `bind`. */
export function createBind(history: History, latest: LatestRequests): (series: Series) => Recorder | undefined {
  // Series past the budget share recorders, so that they take no memory: one for each remainder and request status.
  const shared = new Map<string, Recorder>();

  return (series) => {
    const { name, tags } = series;
    const known = history.catalog.admit(series);
    if (!known) return undefined;
    const isRequest = name === REQUEST_DURATION;
    const create = (route = ''): Recorder =>
      isRequest ? requestRecorder(known, history, latest.watch({ ...tags, route })) : plainRecorder(known, history);
    if (known.remainder) return create(tags.route);
    const key = isRequest ? `${known.id} ${tags.status}` : `${known.id}`;
    const recorder = shared.get(key) ?? create();
    shared.set(key, recorder);
    return recorder;
  };
}
