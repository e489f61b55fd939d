shop:
  metrics:
    orders:
      type: counter
