# A wind farm with a battery, on the days that test the policy that ppo.py trains. The data is from `microbid init`.
start: 2025-10-01
end: 2025-11-30
timezone: America/Chicago
data: [synthetic.csv]
attribution: false

market:
  imbalance:
    bands: [{short: 0.25, long: 0.25}]

microgrids:
  farm:
    tie_mw: 6
    devices:
      turbine: {type: wind, capacity_mw: 3, available_mw: {series: wind, scale: 3}}
      pack:    {type: battery, capacity_mwh: 4, charge_mw: 2, discharge_mw: 2, wear_cost: 4}

operators:
  passive:       {microgrid: farm, strategy: passive}
  deterministic: {microgrid: farm, strategy: deterministic}
  two_stage:     {microgrid: farm, strategy: two_stage}
  ppo:           {microgrid: farm, strategy: "ppo:Trained"}
  oracle:        {microgrid: farm, strategy: oracle}
