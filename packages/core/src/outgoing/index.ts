export type { CallSpan, OutgoingCall, PendingHeaders } from '../tracer.js';
export { instrumentOutgoing, type OutgoingOptions } from './instrument-outgoing.js';
