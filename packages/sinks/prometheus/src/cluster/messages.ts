import type { Cluster } from 'node:cluster';
import type { Exemplar, Shape } from '../family.js';
import type { WireFormat } from '../format/exposition.js';

/** One row on its way to the primary. */
export interface SentRow {
  readonly labels: string;
  /** As in a row. Those that JSON cannot carry travel as text. */
  readonly values: readonly (number | string)[];
  readonly exemplars?: readonly (Exemplar | null | undefined)[];
  /** The gains of a native histogram's buckets. */
  readonly native?: readonly (readonly [key: number, gain: number])[];
  readonly members?: readonly string[];
}

/** Some rows of some families, few enough to handle in one turn of the event loop. */
export type Batch = readonly { readonly shape: Shape; readonly rows: readonly SentRow[] }[];

/** What a process tells the totals. `sender` tells apart the sinks of one process. */
export type Update =
  /** What counters and histograms have gained since the sender last said. */
  | { readonly kind: 'gains'; readonly batch: Batch }
  /** Gauges and sets as they stand. They replace the sender's earlier ones at `levelsEnd`. */
  | { readonly kind: 'levels'; readonly sender: string; readonly batch: Batch }
  | { readonly kind: 'levelsEnd'; readonly sender: string };

/** From a worker to the primary. */
export type WorkerMessage =
  | Update
  | { readonly kind: 'hello' }
  | { readonly kind: 'collected'; readonly round: number }
  | { readonly kind: 'scrape'; readonly id: string; readonly format: WireFormat };

/** From the primary to a worker. A `chunk` with no text ends a scrape. */
export type PrimaryMessage =
  | { readonly kind: 'welcome' }
  | { readonly kind: 'collect'; readonly round: number }
  | { readonly kind: 'chunk'; readonly id: string; readonly text?: string };

/** `process` in a worker, or a `Worker` in the primary. */
interface Peer {
  send?(message: object, callback: (error: Error | null) => void): boolean;
}

/** Loaded on first use, because loading node:cluster changes a worker's process. */
export function nodeCluster(): Cluster {
  return process.getBuiltinModule('node:cluster') as unknown as Cluster;
}

/** Node raises this for a message whose `cmd` starts with `NODE_`, so the app's own `message` listeners never see ours. */
export const MESSAGE_EVENT = 'internalMessage';

/** Resolves once the message is written or the peer is found to be gone, and says which. */
export function post(peer: Peer, channel: string, message: WorkerMessage | PrimaryMessage): Promise<boolean> {
  // Without a callback, a closed channel would raise an `error` event in the app.
  return new Promise((resolve) =>
    peer.send?.({ cmd: 'NODE_REQMETER', reqmeter: channel, ...message }, (error) => resolve(!error)),
  );
}

/** Tells this channel's messages from Node's own. */
export function isOnChannel<Message>(channel: string, message: unknown): message is Message {
  return (message as { reqmeter?: unknown } | null | undefined)?.reqmeter === channel;
}
