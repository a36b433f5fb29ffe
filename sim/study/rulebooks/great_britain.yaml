timezone: Europe/London
first:
  currency: GBP
  market.gate_closure: "15:30"
  market.period_minutes: 30
  market.tick_mw: 0.1
  market.imbalance.base_price: real_time
