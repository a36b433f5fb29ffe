timezone: America/Los_Angeles
first:
  market.gate_closure: "10:00"
  market.period_minutes: 60
  market.tick_mw: 0.01
  market.real_time_offers.lead_minutes: 75
  market.real_time_offers.period_minutes: 60
  market.real_time_offers.max_steps: 10
  market.imbalance.base_price: real_time
  market.products.reg_up.sustain_minutes: 60
  market.products.reg_down.sustain_minutes: 60
  market.products.spin.sustain_minutes: 60
  market.products.non_spin.sustain_minutes: 60
