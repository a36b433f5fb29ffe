# A campus microgrid on SYNTHETIC data: the prices and the weather are made up. Replace them with your own.
#   microbid check study.yaml
#   microbid run study.yaml --out run
start: 2025-05-01              # the first market day; earlier rows of the data are history, for forecasts
end: 2025-05-31                # the last market day, included
timezone: America/Chicago
step_minutes: 60               # the real-time interval, in minutes: 60, 30, 15 or 5; at most market.period_minutes
attribution: true              # split each day's realized - expected profit by cause; false is faster
data: [synthetic.csv]          # a time column, then a column for each series; X_forecast is the forecast of X

market:
  gate_closure: "10:00"        # day-ahead bids use only what is known by this local time
  day_ahead_price: da_energy   # the series of each energy price, in $/MWh
  real_time_price: rt_energy
  products:                    # ancillary services, in $ per MW per hour; deployment is a fraction of the award
    spin:      {price: spin, deployment: 0.02, sustain_minutes: 60}
    reg_up:    {price: reg_up, deployment: 0.25, sustain_minutes: 15}
    reg_down:  {price: reg_down, deployment: 0.25, sustain_minutes: 15}
    # non_spin, ramp_up and ramp_down have prices in the data too
  real_time_offers: {lead_minutes: 60, period_minutes: 60, max_steps: 5}   # a curve for each hour, an hour ahead
  imbalance:                   # or a preset, such as two_settlement or kim_caiso
    bands:                     # a deviation past 5% of the instruction, and past 0.1 MW, also pays 25% of the price
      - {above: 0.05, floor_mw: 0.1, short: 0.25, long: 0.25}

microgrids:
  campus:
    tie_mw: 6                  # the tie line's flow limit in both directions, at the point of common coupling
    devices:                   # power in MW, energy costs in $/MWh, and start-up costs in $
      buildings: {type: load, mw: {series: load, scale: 3.5}, retail_price: 55}
      turbine:   {type: wind, capacity_mw: 3, available_mw: {series: wind, scale: 3}}
      panels:    {type: solar, capacity_mw: 2, available_mw: {series: solar, scale: 2}}
      engine:    {type: generator, max_mw: 2, min_mw: 0.5, cost: 40, start_cost: 30, min_up_h: 2}
      pack:      {type: battery, capacity_mwh: 4, charge_mw: 2, discharge_mw: 2, soc_min: 0.1, wear_cost: 4}

operators:                     # each gets its own copy of the microgrid; passive, oracle and hindsight are the yardsticks
  passive:       {microgrid: campus, strategy: passive}
  deterministic: {microgrid: campus, strategy: deterministic}
  robust:        {microgrid: campus, strategy: {type: robust, gamma: 0.3}}
  two_stage:     {microgrid: campus, strategy: {type: two_stage, curve: true}}
  offers:        {microgrid: campus, strategy: deterministic, real_time: offers}
  oracle:        {microgrid: campus, strategy: oracle}
  hindsight:     {microgrid: campus, strategy: hindsight}
