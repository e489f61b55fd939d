# In this folder: npx reqmeter analyze --file shop.yaml --model prometheus --max-series 2000
shop:
  description: Orders, from the café counter to the door
  tags:
    country:
      values: [de, fr, no]
      transform: lowercase
    plan:
      values:
        - free
        - pro
    api_version:
      values: [1.9, 1.10]
    warehouse:
      pattern: ^w\d+$
      maxValues: 12
  metrics:
    orders:
      type: counter
      description: Orders placed
      required: [country, plan]
      allowed: [api_version]
    order_value:
      type: histogram
      unit: EUR
      buckets: [10, 50, 250]
      inherit: shop.orders
  namespaces:
    shipping:
      metrics:
        label_time:
          type: timing
          description: Time to print a label
          required: [warehouse]
