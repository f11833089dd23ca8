extends: case3.yaml
name: One hub over a week
description: >-
  hub/case3, which is modelled on Onen, Mokryani and Zubo, from Monday to Sunday, for `gridhubs rolling`. The paper
  has one day, so the whole week is assumed: each day is that of hub/case3 with its demands, price and weather scaled,
  to give a cold, calm midweek and a cheap, windy weekend. The heat store and the stores' initial levels are assumed
  too.
horizon: {periods: 168}
profiles: week.csv
hubs:
  hub:
    devices:
      battery: {initial_share: 0.5}
      tank: {type: storage, carrier: heat, capacity_mwh: 12, initial_share: 0.5, max_charge_mw: 1, max_discharge_mw: 1, loss_per_h: 0.005}
