# A campus microgrid on SYNTHETIC data: the prices and the weather are made up. Replace them with your own.
#   microbid check study.yaml
#   microbid run study.yaml --out run
start: 2025-05-01              # the first market day; earlier rows of the data are history, for forecasts
end: 2025-05-31                # the last market day, included
timezone: America/Chicago
step_minutes: 60               # the real-time interval: 60, 15 or 5
attribution: true              # explain each day's realized - expected; false is faster
data: [synthetic.csv]          # a time column, then a column for each series; X_forecast is the forecast of X

market:
  gate_closure: "10:00"        # bids for tomorrow use only what is known by then
  day_ahead_price: da_energy   # $/MWh
  real_time_price: rt_energy
  products:                    # prices in $ per MW and hour; deployment is the share of an award that is called
    spin:      {price: spin, deployment: 0.02, sustain_minutes: 60}
    reg_up:    {price: reg_up, deployment: 0.25, sustain_minutes: 15}
    reg_down:  {price: reg_down, deployment: 0.25, sustain_minutes: 15}
    # non_spin, ramp_up and ramp_down have prices in the data too
  imbalance:                   # or a preset, such as two_settlement or kim_caiso
    bands:                     # past 5% of the instruction, and 0.1 MW, a deviation also pays 25% of the price
      - {above: 0.05, floor_mw: 0.1, short: 0.25, long: 0.25}

microgrids:
  campus:
    tie_mw: 6                  # the most that can flow to or from the grid
    devices:                   # power in MW, and costs in $/MWh; a start costs $
      buildings: {type: load, mw: {series: load, scale: 3.5}, retail_price: 55}
      turbine:   {type: wind, capacity_mw: 3, available_mw: {series: wind, scale: 3}}
      panels:    {type: solar, capacity_mw: 2, available_mw: {series: solar, scale: 2}}
      engine:    {type: generator, max_mw: 2, min_mw: 0.5, cost: 40, start_cost: 30, min_up_h: 2}
      pack:      {type: battery, capacity_mwh: 4, charge_mw: 2, discharge_mw: 2, soc_min: 0.1, wear_cost: 4}

operators:                     # each gets its own copy of the microgrid; capture needs a passive one and an oracle
  passive:       {microgrid: campus, strategy: passive}
  deterministic: {microgrid: campus, strategy: deterministic}
  robust:        {microgrid: campus, strategy: {type: robust, gamma: 0.3}}
  two_stage:     {microgrid: campus, strategy: {type: two_stage, curve: true}}
  oracle:        {microgrid: campus, strategy: oracle}
