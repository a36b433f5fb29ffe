# Wang, Zhong, Tang, Rajagopal, Xia and Kang, "Optimal Bidding Strategy for Microgrids in Joint Energy and Ancillary
# Service Markets Considering Flexible Ramping Products". The first day's bid stands for the paper's day.
#   microbid run study.yaml --out run
#   microbid paper wang --study study.yaml --out again

start: 2025-10-01
end: 2025-10-31
timezone: America/Chicago
data: [data.csv]

market:
  day_ahead_price: da_energy
  real_time_price: rt_energy
  products:                    # the sustain times are the paper's, and the deployment is ASSUMED
    spin:      {price: spin, deployment: 0.02, sustain_minutes: 60}
    reg_up:    {price: reg_up, deployment: 0.25, sustain_minutes: 15}
    reg_down:  {price: reg_down, deployment: 0.25, sustain_minutes: 15}
    ramp_up:   {price: ramp_up, deployment: 0.25, sustain_minutes: 15}      # S6 and S7 scale these two prices
    ramp_down: {price: ramp_down, deployment: 0.25, sustain_minutes: 15}
  imbalance: two_settlement    # ASSUMED: the paper has no real-time market

microgrids:
  site:
    tie_mw: 40                 # the paper has no limit, and this one never binds
    devices:
      # The sizes of these three are ASSUMED.
      load:  {type: load, mw: {series: site_load, scale: 10}}
      WT:    {type: wind, capacity_mw: 5, available_mw: {series: site_wind, scale: 5}}
      PV:    {type: solar, capacity_mw: 5, available_mw: {series: site_solar, scale: 5}}
      # Table I. The initial outputs, and the size of ESS-1, are ASSUMED.
      MT-1:  {type: generator, cost: 13, max_mw: 3, ramp_mw_per_h: 2, initial_mw: 2}
      MT-2:  {type: generator, cost: 10, max_mw: 4, ramp_mw_per_h: 2, initial_mw: 2}
      MT-3:  {type: generator, cost: 18, max_mw: 2, ramp_mw_per_h: 2}
      ESS-1: {type: battery, capacity_mwh: 16, charge_mw: 2, discharge_mw: 2, soc_min: 0.1, soc_max: 0.9}
      ESS-2: {type: battery, capacity_mwh: 20, charge_mw: 2.5, discharge_mw: 2.5, soc_min: 0.1, soc_max: 0.9}

operators:
  S1:
    microgrid: site
    strategy: &robust
      type: robust
      gamma: 1
      confidence: 0.95
      scenarios: {file: price_days.csv, count: 20, reduction: k_means}   # the three months before the start
  S2: {microgrid: site, strategy: *robust, products: [spin, reg_up, reg_down]}
  S3: {microgrid: site, strategy: *robust, products: []}
  S4: {microgrid: site, strategy: {<<: *robust, gamma: 0.6}}
  S5: {microgrid: site, strategy: {<<: *robust, gamma: 0.2}}
