timezone: America/Chicago
first:
  market.gate_closure: "10:00"
  market.period_minutes: 60
  market.tick_mw: 0.1
  market.real_time_offers.lead_minutes: 0
  market.real_time_offers.period_minutes: 15
  market.real_time_offers.max_steps: 10
  market.imbalance.base_price: real_time
  market.imbalance.bands: [{above: 0.05, floor_mw: 5, short_per_mwh: 20, long: 1}]
  market.products.reg_up.sustain_minutes: 60
  market.products.reg_down.sustain_minutes: 60
  market.products.spin.sustain_minutes: 60
  market.products.ecrs.direction: up
  market.products.ecrs.sustain_minutes: 120
  market.products.non_spin.sustain_minutes: 60
changes:
  2022-12-09:
    market.products.non_spin.sustain_minutes: 240
  2025-12-05:
    market.imbalance.bands: [{above: 0.03, floor_mw: 3, short_per_mwh: 20, long: 1}]
    market.products.reg_up.sustain_minutes: 30
    market.products.reg_down.sustain_minutes: 30
    market.products.spin.sustain_minutes: 30
    market.products.ecrs.sustain_minutes: 60
