// Each line after an `error:` comment must fail to compile, with that text in its message.
import { createEmitter, defineSchema } from 'reqmeter/schema';
import { meter, schema } from './schema.js';

const all = createEmitter({ meter, schema });
const tags = { environment: 'staging', service: 'api' } as const;
const misspelt = { ...tags, regoin: 'us' } as const;
declare const anyText: string;
declare const maybeService: 'api' | undefined;

// error: '"web.strats"' is not assignable to parameter of type '"
all.increment('web.strats');
// error: Argument of type 'string'
all.gauge(anyText, 1, tags);
// error: "web.requests.total"
all.gauge('web.requests.total', 1, tags);
// error: "jobs.done"
all.histogram('jobs.done', 1, tags);
// error: "web.memory"
all.startTimer('web.memory');
// error: Expected 3 arguments
all.increment('web.requests.total');
// error: 'service' is missing
all.increment('web.requests.total', 1, { environment: 'staging' });
// error: 'service' is missing
all.distribution('web.requests.duration', 1, { environment: 'staging' });
// error: 'region' is missing
all.histogram('web.requests.size', 1, tags);
// error: 'undefined'
all.increment('jobs.done', 1, { environment: 'staging', service: maybeService });
// error: "prod"
all.gauge('web.memory', 1, { environment: 'prod' });
// error: 'string'
all.gauge('web.memory', 1, { environment: anyText });
// error: region
all.gauge('web.memory', 1, { environment: 'staging', region: 'us' });
// error: UnknownTag<"regoin">
all.increment('web.requests.total', 1, misspelt);
// error: UnknownTag<"region">
all.increment('web.starts', 1, { region: 'us' });
// error: "mars"
all.increment('web.edge.hits', 1, { ...tags, region: 'us' });
// error: 'number'
all.timing('web.query', 1, { shard: 'one', cached: true });
// error: 'boolean'
all.timing('web.query', 1, { shard: 1, cached: 1 });
// error: '500'
all.timing('web.query', 1, { shard: 1, cached: true, status: 500 });
// error: 'environment' is missing
all.gauge('web.memory', 1, {});
// error: Argument of type 'undefined'
all.gauge('web.memory', 1, undefined);
// error: 'number'
all.gauge('web.memory', 'high', tags);
// error: Expected 1 arguments
all.startTimer('web.query', { shard: 1 })();
// error: 'number'
all.startTimer('web.query', { shard: 'one' });
// error: 'cached' is missing
all.time('web.query', () => 1, { shard: 1 });
// error: 'string'
export const result: string = all.time('web.requests.duration', () => 1, tags);
// error: Expected 3 arguments
all.increment('web.sourced');

// error: "web.request"
createEmitter({ meter, schema, prefix: 'web.request' });
// error: "jobs"
all.child({ prefix: 'web' }).child({ prefix: 'jobs' });
// error: "web.memory"
all.child({ prefix: 'web' }).gauge('web.memory', 1, tags);
// error: "prod"
createEmitter({ meter, schema, tags: { environment: 'prod' } });
// error: enviroment
all.child({ tags: { enviroment: 'staging' } });
// error: Expected 3 arguments
all.child({ tags: { environment: 'staging', service: maybeService } }).increment('jobs.done');
// error: "loud"
createEmitter({ meter, schema, mode: 'loud' });
// error: "count"
defineSchema({ web: { metrics: { total: { type: 'count' } } } });
