// In this folder: npx reqmeter analyze --file schema.ts
import { defineSchema } from 'reqmeter/schema';

export default defineSchema({
  checkout: {
    tags: {
      plan: { values: ['free', 'pro'] },
      method: { values: ['credit_card', 'invoice'], transform: 'snake_case' },
    },
    metrics: {
      payments: { type: 'counter', description: 'Payments taken', required: ['plan', 'method'] },
      amount: { type: 'distribution', unit: 'EUR', inherit: 'checkout.payments' },
    },
  },
});
