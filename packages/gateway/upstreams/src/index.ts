export type { ControlOptions } from './control.js';
export type { ControlLogEntry } from './control-log.js';
export type { HealthCheckOptions } from './membership/health-check.js';
export type { Peer, Snapshot } from './membership/peers.js';
export type { UpstreamOptions } from './options.js';
export { type ConsulSourceOptions, consulSource } from './sources/consul.js';
export { type FileSourceOptions, fileSource } from './sources/file.js';
export type { PeerSource } from './sources/source.js';
export { createUpstream, type Upstream } from './upstream.js';
