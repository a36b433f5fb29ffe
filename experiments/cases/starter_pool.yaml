# A three-bus pool on SYNTHETIC data, in which bids move prices. The fleet, the lines and the weather are made up.
#   microbid run study.yaml --out run
#   microbid run study.yaml --out crowded --set operators.campus.count=40 --set operators.campus.real_time=follow
start: 2025-05-01
end: 2025-05-14
timezone: America/Chicago
seed: 1
attribution: true              # split each day's realized - expected profit by cause; false is faster
data: [synthetic.csv]          # only its load, wind and solar are used: market clearing sets the prices

market:
  clearing: pool
  products:                    # the ISO's ancillary services; shortage_price caps each price, in $ per MW per hour
    reg_up:    {requirement_mw: 15, shortage_price: 400, deployment: 0.1}
    reg_down:  {requirement_mw: 15, shortage_price: 400, deployment: 0.1}
    spin:      {requirement_mw: 40, shortage_price: 300}
    non_spin:  {requirement_mw: 40, shortage_price: 200}
    ramp_up:   {shortage_price: 100}      # the requirement follows from net load and its past forecast errors
    ramp_down: {shortage_price: 100}
  imbalance: two_settlement
  pool:
    price_cap: 2000
    price_floor: -150
    mip_gap: 0.001             # the unit commitment may cost this fraction more than the optimum
    demand:                    # MW, by bus
      city: {series: load, scale: 700}
      port: {series: load, scale: 250}
    lines:
      plains_city: {from: plains, to: city, reactance: 0.1, limit_mw: 300}
      plains_port: {from: plains, to: port, reactance: 0.1, limit_mw: 400}
      port_city:   {from: port, to: city, reactance: 0.1, limit_mw: 400}
    units:                     # each offers energy at its cost, and the capacity products that it lists
      wind:  {bus: plains, max_mw: {series: wind, scale: 300}, cost: 0}
      solar: {bus: port, max_mw: {series: solar, scale: 200}, cost: 0}
      coal:
        {bus: plains, max_mw: 300, min_mw: 100, cost: 22, ramp_mw_per_h: 60, start_cost: 9000, min_up_h: 8,
         min_down_h: 8, initial_mw: 200,
         offers: {spin: {mw: 20, price: 2}, ramp_up: {mw: 30, price: 1}, ramp_down: {mw: 30, price: 1}}}
      combined_cycle:
        {bus: port, max_mw: 350, min_mw: 70, cost: 34, ramp_mw_per_h: 200, start_cost: 4000, min_up_h: 4,
         min_down_h: 4, initial_mw: 150,
         offers: {reg_up: {mw: 15, price: 6}, reg_down: {mw: 15, price: 5}, spin: {mw: 40, price: 3},
                  ramp_up: {mw: 50, price: 3}, ramp_down: {mw: 60, price: 2}}}
      engines:
        {bus: city, max_mw: 200, cost: 55,
         offers: {reg_up: {mw: 15, price: 10}, reg_down: {mw: 15, price: 8}, spin: {mw: 30, price: 6},
                  ramp_up: {mw: 60, price: 8}, ramp_down: {mw: 60, price: 4}}}
      turbine:
        {bus: city, max_mw: 150, min_mw: 30, cost: 80, start_cost: 1000,
         offers: {non_spin: {mw: 60, price: 1.5}, ramp_up: {mw: 60, price: 10}}}
      diesel: {bus: city, max_mw: 250, cost: 180, offers: {ramp_up: {mw: 60, price: 20}}}

microgrids:
  campus:
    tie_mw: 5
    devices:
      buildings: {type: load, mw: {series: load, scale: 1.5}, retail_price: 55}
      panels:    {type: solar, capacity_mw: 2, available_mw: {series: solar, scale: 2}, products: []}
      pack:      {type: battery, capacity_mwh: 4, charge_mw: 2, discharge_mw: 2, soc_min: 0.1, wear_cost: 4}

operators:                     # all of them trade in the one pool
  campus:  {microgrid: campus, strategy: deterministic, bus: city, count: 5}     # members vary in size and weather
  passive: {microgrid: campus, strategy: passive, bus: city, count: 5}           # the same five, as a benchmark
