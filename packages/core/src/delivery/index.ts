export { type Address, addressOf } from './address.js';
export { DeliveryCounters, type DeliveryOptions } from './counters.js';
export { fanOut } from './fan-out.js';
export type { Link } from './links.js';
export { Namer, type NamingOptions } from './namer.js';
export type { PushOptions } from './options.js';
export { Outbox } from './outbox.js';
export { toAscii } from './text.js';
