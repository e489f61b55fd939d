import { createMeter } from 'reqmeter';
import { createEmitter, defineSchema } from 'reqmeter/schema';

const schema = defineSchema({ shop: { metrics: { orders: { type: 'counter' } } } });
const metrics = createEmitter({ meter: createMeter(), schema });

metrics.increment('shop.orders');
// error: "shop.order"
metrics.increment('shop.order');
