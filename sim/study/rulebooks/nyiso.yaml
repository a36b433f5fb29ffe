timezone: America/New_York
first:
  market.gate_closure: "05:00"
  market.period_minutes: 60
  market.tick_mw: 0.1
  market.real_time_offers.lead_minutes: 75
  market.real_time_offers.period_minutes: 60
  market.real_time_offers.max_steps: 11
  market.imbalance.base_price: real_time
  market.products.regulation.direction: both
  market.products.regulation.sustain_minutes: 15
  market.products.spin.sustain_minutes: 60
  market.products.non_spin.sustain_minutes: 60
