export { parseAddress, type ServerAddress } from './address.js';
export { DeliveryCounters, type DeliveryOptions } from './counters.js';
export { DottedNames, type NamingOptions } from './dotted-names.js';
export type { Link } from './links.js';
export type { PushOptions } from './options.js';
export { Outbox } from './outbox.js';
export { toAscii } from './text.js';
