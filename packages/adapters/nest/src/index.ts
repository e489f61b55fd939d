export { type ReqmeterAsyncOptions, type ReqmeterDynamicModule, ReqmeterModule } from './module.js';
export { Named } from './named.js';
