# Bahramara, Sheikhahmadi, Chicco, Mazza, Wang and Catalão, "Co-optimization of Microgrid's bids in Day-ahead Energy and
# Reserve Markets Considering Stochastic Decisions in a Real-time Market". The first day's bid stands for the paper's day.
#   microbid run study.yaml --out run
#   microbid paper bahramara --study study.yaml --out again

start: 2025-07-01
end: 2025-07-31
timezone: America/Chicago
attribution: false             # true splits each day's realized - expected profit by cause, and is several times slower
data: [data.csv]

market:
  day_ahead_price: da_energy
  real_time_price: rt_energy
  products:
    spin: {price: spin, deployment: 0.1, sustain_minutes: 60}
  imbalance: two_settlement

microgrids:
  site:
    tie_mw: 5
    network:                   # the feeder and its loads are ASSUMED, and so is each device's bus
      {buses: buses.csv, lines: lines.csv, base_kv: 11, v_min: 0.9, v_max: 1.1, load_shape: site_load}
    devices:
      # The cost of wind and solar is the paper's, and their sizes are ASSUMED.
      wind:  {type: wind, bus: 13, capacity_mw: 1, available_mw: site_wind, cost: 2, products: []}
      solar: {type: solar, bus: 7, capacity_mw: 1, available_mw: site_solar, cost: 2, products: []}
      # Table I.
      DG-1: &dear  {type: generator, bus: 5, max_mw: 0.5, ramp_mw_per_h: 0.35, cost: 13, reserve_cost: 3.9}
      DG-2: {<<: *dear, bus: 8}
      DG-3: &cheap {type: generator, bus: 10, max_mw: 0.5, ramp_mw_per_h: 0.3, cost: 10, reserve_cost: 3}
      DG-4: {<<: *cheap, bus: 12}
      ES-1: &good
        {type: battery, bus: 4, capacity_mwh: 2.5, charge_mw: 0.5, discharge_mw: 0.5, soc_min: 0.4, soc_initial: 0.4,
         charge_efficiency: 0.95, discharge_efficiency: 0.95, wear_cost: 2.5, charge_cost: 2.5, reserve_cost: 0.75}
      ES-2: {<<: *good, bus: 6}
      ES-3: &poor
        {<<: *good, bus: 11, charge_efficiency: 0.9, discharge_efficiency: 0.9, wear_cost: 3, charge_cost: 3, reserve_cost: 1}
      ES-4: {<<: *poor, bus: 15}

operators:
  with_reserve:
    microgrid: site
    strategy: &two_stage
      type: two_stage
      speculate: true
      day_ahead_schedule: true # eqs. 7-24
      scenarios:
        method: monte_carlo
        draws: 1000
        count: 15
        reduction: fast_forward
        laws:                  # probability distributions, with spreads from past forecast errors; prices stay as forecast
          site_load: normal
          site_wind: {type: weibull, rated: 1}
          site_solar: beta
          da_energy: &certain {type: normal, relative_sd: 0}
          rt_energy: *certain
          spin: *certain
  energy_only: {microgrid: site, strategy: *two_stage, products: []}
  averse:      {microgrid: site, strategy: {<<: *two_stage, type: igdt, attitude: averse, radius: 0.3}}
  seeking:     {microgrid: site, strategy: {<<: *two_stage, type: igdt, attitude: seeking, radius: 0.3}}
