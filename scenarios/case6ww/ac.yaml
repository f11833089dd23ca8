extends: day.yaml
name: Wood and Wollenberg's six buses, a day with two hubs under AC power flow
description: >-
  case6ww/day under AC power flow, with the voltage and reactive limits of pandapower's case6ww (Wood and Wollenberg).
  It is not a case of any paper. The hubs and their power factors are assumed; see case6ww/day for the other sources
  and assumed inputs.
network: {model: ac}
