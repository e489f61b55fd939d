export { instrumentOutgoing, type OutgoingOptions } from './instrument-outgoing.js';
