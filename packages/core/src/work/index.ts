export { instrumentFunction, instrumentMethod } from './calls/instrument.js';
export type { CallOptions } from './calls/options.js';
export { instrumentEvents } from './events/instrument.js';
export type { EventMetric, EventOptions } from './events/options.js';
export type { LogCountOptions } from './logs/counter.js';
export { countPinoLogs } from './logs/pino.js';
export { countWinstonLogs, type WinstonCountOptions } from './logs/winston.js';
