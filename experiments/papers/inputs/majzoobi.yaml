# Majzoobi, Mahoor and Khodaei, "Microgrid Value of Ramping".
# The paper gives the kinds of device, the tie line, the total ramp limit of 18 MW/h and the cases. Every other number is ASSUMED.
#   microbid value-of-ramping study.yaml --microgrid base --mw 1,2,3 --out ramping
#   microbid paper majzoobi --study study.yaml --out again

start: 2025-01-01
end: 2025-12-31
timezone: America/Chicago
attribution: false
data: [data.csv]

market:
  day_ahead_price: da_energy
  real_time_price: rt_energy

microgrids:
  base: &base
    tie_mw: 10
    devices: &devices
      town:    {type: load, mw: {series: site_load, scale: 15}}
      wind:    {type: wind, capacity_mw: 3, available_mw: {series: site_wind, scale: 3}}
      solar:   {type: solar, capacity_mw: 2, available_mw: {series: site_solar, scale: 2}}
      unit_1:  {type: generator, cost: 28, min_mw: 1, max_mw: 6, ramp_mw_per_h: 5, min_up_h: 3, min_down_h: 3}
      unit_2:  {type: generator, cost: 39, min_mw: 1, max_mw: 6, ramp_mw_per_h: 5, min_up_h: 3, min_down_h: 3}
      unit_3:  {type: generator, cost: 61, min_mw: 0.8, max_mw: 4, ramp_mw_per_h: 4}
      unit_4:  {type: generator, cost: 66, min_mw: 0.8, max_mw: 4, ramp_mw_per_h: 4}
      # For eqs. 12-13 and 18-21, add min_mw, min_charge_h and min_discharge_h. The run then takes three times as long.
      storage: {type: battery, capacity_mwh: 10, charge_mw: 2, discharge_mw: 2, charge_efficiency: 1,
                discharge_efficiency: 0.9, soc_day_end: free}
      load_1:  {type: adjustable_load, energy_mwh: 1.6, window: ["10:00", "15:00"], max_mw: 0.4}
      load_2:  {type: adjustable_load, energy_mwh: 1.6, window: ["14:00", "19:00"], max_mw: 0.4}
      load_3:  {type: adjustable_load, energy_mwh: 1.6, window: ["15:00", "18:00"], min_mw: 0.2, max_mw: 0.8}
      load_4:  {type: adjustable_load, energy_mwh: 2.4, window: ["13:00", "22:00"], min_mw: 0.2, max_mw: 0.8, min_on_h: 3}
      load_5:  {type: adjustable_load, energy_mwh: 40, max_mw: 2}
  all_hours: {<<: *base, held_back_mw: 2}

  # The paper's "uncertainty" is a worst case: 10% more load, and 20% less wind and sun.
  base_uncertain: &uncertain
    <<: *base
    devices:
      <<: *devices
      town:  {type: load, mw: {series: site_load, scale: 16.5}}
      wind:  {type: wind, capacity_mw: 3, available_mw: {series: site_wind, scale: 2.4}}
      solar: {type: solar, capacity_mw: 2, available_mw: {series: site_solar, scale: 1.6}}
  all_hours_uncertain: {<<: *uncertain, held_back_mw: 2}
  # "peak" is 1 in three hours of each of 30 days, and otherwise 0.
  peak_hours: {<<: *uncertain, held_back_mw: {series: peak, scale: 2}}

operators:
  base:                {microgrid: base, strategy: deterministic}
  all_hours:           {microgrid: all_hours, strategy: deterministic}
  base_uncertain:      {microgrid: base_uncertain, strategy: deterministic}
  all_hours_uncertain: {microgrid: all_hours_uncertain, strategy: deterministic}
  peak_hours:          {microgrid: peak_hours, strategy: deterministic}
