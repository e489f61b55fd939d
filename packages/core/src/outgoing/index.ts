export type { CallSpan, OutgoingCall } from '../tracer.js';
export { instrumentOutgoing, type OutgoingOptions } from './instrument-outgoing.js';
