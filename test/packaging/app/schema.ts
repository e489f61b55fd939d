export default { shop: { metrics: { orders: { type: 'counter' as const } } } };
