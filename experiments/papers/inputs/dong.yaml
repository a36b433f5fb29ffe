# Dong, Wang, Dou, Chen, Zhang and Liu (2021), "Research on Decision Optimization Model of Microgrid Participating in
# Spot Market Transaction". Every day is forecast to be the paper's day (its Tables A2-A4, CC BY 4.0), in MW and $/MWh.
#   microbid run study.yaml --out run
#   microbid paper dong --study study.yaml --out again

start: 2021-05-01
end: 2021-05-31
timezone: Asia/Shanghai
data: [data.csv]

market:
  day_ahead_price: da_energy
  real_time_price: rt_energy
  day_ahead_spread: 0.2        # the paper's mu
  imbalance:
    bands: [{short: 0.6, long: 0.6}]     # the paper's delta

microgrids:
  none:
    tie_mw: 2                  # the paper has no limit, and this one never binds
    devices: &devices          # Table 2
      users:   {type: load, mw: site_load, retail_price: da_energy}
      wind:    {type: wind, capacity_mw: 0.66, available_mw: site_wind}     # rated at 0.65, but Table A3 reaches 0.659
      solar:   {type: solar, capacity_mw: 0.3, available_mw: site_solar}
      turbine: {type: generator, min_mw: 0.01, max_mw: 0.1, ramp_mw_per_h: 0.02, cost: 50, start_cost: 45, stop_cost: 45,
                min_up_h: 2, min_down_h: 1}
      battery: {type: battery, capacity_mwh: 0.1, charge_mw: 0.015, discharge_mw: 0.02, soc_min: 0.1, soc_max: 0.9,
                soc_initial: 0.5, wear_cost: 100, charge_cost: 100}         # the initial state of charge is ASSUMED
  price_only:
    tie_mw: 2
    devices:
      <<: *devices
      tariff: &tariff          # Table 1, whose ranges overlap as printed
        type: price_response
        load: users
        gears: [{below: 37, rate: 1.079}, {below: 44, rate: 1.048}, {below: 51, rate: 1.023}, {below: 59, rate: 1},
                {below: 66, rate: 0.98}, {below: 73, rate: 0.962}, {below: 80, rate: 0.946}, {below: 87, rate: 0.931},
                {below: 94, rate: 0.918}, {rate: 0.905}]
  incentive_only:
    tie_mw: 2
    devices:
      <<: *devices
      contract: &contract {type: incentive_response, load: users, max_share: 0.2, cost: 110, still_billed: true}
  both:
    tie_mw: 2
    devices: {<<: *devices, tariff: *tariff, contract: *contract}

operators:
  both: &bidder
    microgrid: both
    strategy: {type: two_stage, scenarios: normal_wind.csv, balance_forecast: true, speculate: true}
    correct_bias: false
  incentive_only: {<<: *bidder, microgrid: incentive_only}
  price_only:     {<<: *bidder, microgrid: price_only}
  none:           {<<: *bidder, microgrid: none}
