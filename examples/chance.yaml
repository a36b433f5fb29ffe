# A wind farm that bids with and without chance.py's constraint. The data is from `microbid init`.
start: 2025-05-01
end: 2025-05-14
timezone: America/Chicago
data: [synthetic.csv]

market:
  imbalance:
    bands: [{short: 0.25, long: 0.25}]

microgrids:
  farm:
    tie_mw: 3
    devices:
      turbine: {type: wind, capacity_mw: 3, available_mw: {series: wind, scale: 3}}

operators:
  plain:  {microgrid: farm, strategy: two_stage}
  chance: {microgrid: farm, strategy: {type: two_stage, model: {type: "chance:JointChance", risk: 0.1}}}
