export { DeliveryCounters, type DeliveryOptions } from './counters.js';
