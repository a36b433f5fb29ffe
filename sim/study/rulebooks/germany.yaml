timezone: Europe/Berlin
first:
  currency: EUR
  market.gate_closure: "12:00"
  market.period_minutes: 60
  market.tick_mw: 0.1
  market.imbalance.base_price: real_time
  market.products.regulation.direction: both
  market.products.regulation.gate_closure: "08:00"
  market.products.regulation.block_hours: 4
  market.products.regulation.min_mw: 1
  market.products.regulation.sustain_minutes: 15
  market.products.reg_up.gate_closure: "09:00"
  market.products.reg_up.block_hours: 4
  market.products.reg_up.min_mw: 1
  market.products.reg_up.sustain_minutes: 60
  market.products.reg_down.gate_closure: "09:00"
  market.products.reg_down.block_hours: 4
  market.products.reg_down.min_mw: 1
  market.products.reg_down.sustain_minutes: 60
changes:
  2025-10-01:
    market.period_minutes: 15
