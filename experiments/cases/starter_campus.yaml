# A campus behind a utility's meter, on SYNTHETIC data: the load and the weather are made up.
#   microbid check study.yaml
#   microbid run study.yaml --out run
start: 2025-06-01              # run whole months, since a part month pays a whole month's demand charge
end: 2025-08-31
timezone: America/Chicago
step_minutes: 60               # peaks are measured over this; with 15-minute meter data, use 15
data: [synthetic.csv]

microgrids:
  campus:
    tie_mw: 6
    export_mw: 1               # the utility's limit on exports
    tariff:                    # or {urdb: FILE, wholesale: false}, with a rate from OpenEI's database
      wholesale: false         # the tariff takes the place of the energy market; true puts it on top
      import_price: 70         # in $/MWh, where no period gives another
      export_price: 30
      demand_charge_per_kw: 12 # on each month's highest import
      fixed_charge_per_month: 500
      periods:
        summer_peak: {months: jun-sep, days: weekdays, hours: "16:00-21:00", import_price: 150, demand_charge_per_kw: 9}
    devices:
      buildings: {type: load, mw: {series: load, scale: 3.5}}
      panels:    {type: solar, capacity_mw: 2, available_mw: {series: solar, scale: 2}}
      pack:
        type: battery
        capacity_mwh: 3
        charge_mw: 1
        discharge_mw: 1
        wear_cost: 10          # in $/MWh delivered
        soc_day_end: free      # it may keep energy for the next day's peak
        max_cycles_per_day: 1  # the warranty
      # For heat and vehicles, add such as these:
      # halls:   {type: heat_load, mw: 1.5}
      # boiler:  {type: boiler, max_mw: 3, cost: 35}
      # engine:  {type: generator, max_mw: 1, cost: 110, heat_per_mw: 1.2}
      # garage:  {type: ev_fleet, sessions: sessions.csv}   # arrival, departure, energy_kwh, max_kw

operators:
  before:    {microgrid: campus, strategy: passive}         # nothing is managed
  after:     {microgrid: campus, strategy: deterministic}   # scheduled on forecasts
  hindsight: {microgrid: campus, strategy: hindsight}       # the least that the summer could have cost
