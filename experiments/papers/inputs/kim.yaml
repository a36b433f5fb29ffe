# Kim, Kim, Jin and Yoon (2016), "Optimal Bidding Strategy for Renewable Microgrid with Active Network Management".
# The first day's bid stands for the paper's day.
#   microbid run study.yaml --out run
#   microbid paper kim --study study.yaml --out again

start: 2025-07-02
end: 2025-07-31
timezone: America/Chicago
attribution: false             # true splits each day's realized - expected profit by cause, and is several times slower
data: [data.csv]

market:
  day_ahead_price: da_energy
  real_time_price: da_energy   # the paper has one price
  imbalance: kim_case_1        # past 5%, a deviation pays 50% of the price; in kim_case_2 it pays 75%

microgrids:
  site:
    tie_mw: 10                 # ASSUMED, and it never binds
    network:
      feeder: ieee33
      v_min: 0.95
      v_max: 1.05
      tie_power_factor: 0.95
      load_shape: site_load    # ASSUMED: a fraction of the feeder's 3.715 MW
      curtailable: true
      shed_cost: {series: da_energy, scale: 3}
      retail_price:            # the three prices are the paper's, and their hours are ASSUMED
        by_hour: [38.71, 38.71, 38.71, 38.71, 38.71, 38.71, 38.71, 38.71, 38.71, 77.42, 77.42, 77.42,
                  190.35, 190.35, 190.35, 190.35, 190.35, 190.35, 77.42, 77.42, 77.42, 38.71, 38.71, 38.71]
    devices:                   # Tables 2 and 4
      WT-6: &wind
        {type: wind, bus: 6, capacity_mw: 1.2, available_mw: {series: site_wind, scale: 1.2},
         apparent_power_limit: available,     # eq. 21: reactive support needs curtailment
         power_factor: 0.9, cost: da_energy, curtailment_cost: {series: da_energy, scale: 0.8}}
      WT-12: {<<: *wind, bus: 12, capacity_mw: 0.6, available_mw: {series: site_wind, scale: 0.6}}
      WT-18: {<<: *wind, bus: 18, capacity_mw: 0.6, available_mw: {series: site_wind, scale: 0.6}}
      WT-19: {<<: *wind, bus: 19, capacity_mw: 0.96, available_mw: {series: site_wind, scale: 0.96}}
      WT-31: {<<: *wind, bus: 31}
      PV-7: &solar {<<: *wind, type: solar, bus: 7, capacity_mw: 0.24, available_mw: {series: site_solar, scale: 0.24}}
      PV-9:  {<<: *solar, bus: 9, capacity_mw: 0.36, available_mw: {series: site_solar, scale: 0.36}}
      PV-11: {<<: *solar, bus: 11, capacity_mw: 0.36, available_mw: {series: site_solar, scale: 0.36}}
      PV-21: {<<: *solar, bus: 21, capacity_mw: 0.36, available_mw: {series: site_solar, scale: 0.36}}
      PV-33: {<<: *solar, bus: 33, capacity_mw: 0.6, available_mw: {series: site_solar, scale: 0.6}}
      BESS-2: &battery         # the initial state of charge is ASSUMED
        {type: battery, bus: 2, capacity_mwh: 0.36, charge_mw: 0.18, discharge_mw: 0.18, soc_min: 0.2, soc_max: 0.95,
         soc_initial: 0.5, charge_efficiency: 1, discharge_efficiency: 1, quadratic_wear: {alpha: 1, beta: 0.75}}
      BESS-10: {<<: *battery, bus: 10, capacity_mwh: 0.12, charge_mw: 0.06, discharge_mw: 0.06}
      BESS-13: {<<: *battery, bus: 13, capacity_mwh: 0.12, charge_mw: 0.06, discharge_mw: 0.06}
      BESS-20: {<<: *battery, bus: 20}
      BESS-30: {<<: *battery, bus: 30, capacity_mwh: 0.6, charge_mw: 0.3, discharge_mw: 0.3}

operators:                     # both use active network management in real time
  proposed:
    microgrid: site
    strategy: &two_stage
      type: two_stage
      network: aware
      scenarios:
        method: monte_carlo
        draws: 1000
        count: 10
        reduction: backward
        laws:
          site_load:  {type: normal, relative_sd: 2%}
          site_wind:  {type: normal, relative_sd: 10%}
          site_solar: {type: normal, relative_sd: 20%}
          da_energy:  {type: normal, relative_sd: 0}
  basic: {microgrid: site, strategy: {<<: *two_stage, network: blind}}
