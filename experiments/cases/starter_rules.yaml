# A battery under the rules of {{ rules }}, on SYNTHETIC data: the prices are made up. Replace them with your own.
#   microbid check study.yaml            (it lists what the rules set)
#   microbid run study.yaml --out run
start: 2026-05-01              # the first market day; earlier rows of the data are history, for forecasts
end: 2026-05-07                # the last market day, included
timezone: {{ timezone }}
step_minutes: {{ step_minutes }}               # the real-time interval, in minutes
data: [synthetic.csv]          # or the market's own price files, as downloaded

market:
  rules: {{ rules }}
  # A key that you add here comes before the rules.
  day_ahead_price: da_energy
  real_time_price: rt_energy
{%- if deployments %}
  products:                    # the rules give their terms; deployment, the fraction of an award that is called, is assumed
{%- for name, deployment in deployments.items() %}
    {{ name }}: {price: {{ name }}, deployment: {{ deployment }}}
{%- endfor %}
{%- endif %}

microgrids:
  site:
    tie_mw: 10
    devices:
      pack: {type: battery, capacity_mwh: 20, charge_mw: 10, discharge_mw: 10, wear_cost: 5}

operators:                     # passive and oracle are the yardsticks
  passive:       {microgrid: site, strategy: passive}
{%- if rules == "germany" %}
  deterministic: {microgrid: site, strategy: deterministic, real_time: follow}   # it may not deviate on purpose
{%- else %}
  deterministic: {microgrid: site, strategy: deterministic}
{%- endif %}
{%- if has_offers %}
  offers:        {microgrid: site, strategy: deterministic, real_time: offers}
{%- endif %}
  oracle:        {microgrid: site, strategy: oracle}
