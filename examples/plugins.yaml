# A week with a plug-in of every kind. Copy this folder's files into the one that `microbid init` wrote, for its data.
start: 2025-05-01
end: 2025-05-07
timezone: America/Chicago
data: [synthetic.csv]

market:
  products:
    spin: {price: spin, sustain_minutes: 60}
  imbalance:
    bands: [{short: 0.25, long: 0.25}]
  charges:
    ramps: {type: "ramp_charge:RampCharge", price_per_mw: 2}

microgrids:
  campus:
    tie_mw: 6
    devices:
      turbine: {type: wind, capacity_mw: 3, available_mw: {series: wind, scale: 3}}
      pack:    {type: battery, capacity_mwh: 4, charge_mw: 2, discharge_mw: 2, wear_cost: 4}
      stack:   {type: "electrolyser:Electrolyser", max_mw: 1, hydrogen_value: 30}

operators:
  two_stage:   {microgrid: campus, strategy: {type: two_stage, scenarios: 5}}
  chance:
    microgrid: campus
    strategy: {type: two_stage, scenarios: 5, model: {type: "chance:JointChance", risk: 0.2}}
  wasserstein:
    microgrid: campus
    strategy: {type: two_stage, scenarios: 5, model: {type: "wasserstein:Wasserstein", series: wind, radius: 0.05}}
  analogues:   {microgrid: campus, strategy: {type: two_stage, scenarios: "analogues:Analogues"}}
  cautious:    {microgrid: campus, strategy: {type: "cautious:Cautious", trust: 0.7}}
  median:      {microgrid: campus, strategy: deterministic, forecaster: "median:Median"}
  threshold:
    microgrid: campus
    strategy: deterministic
    products: []
    real_time: {type: "threshold:Threshold", battery: pack, below: 20, above: 45}
