extends: case1.yaml
name: One hub with transformer, CHP and boiler, on a day that peaks at 7 PM
description: >-
  Modelled on case 1 of Onen, Mokryani and Zubo: hub/case1 on a day with the extremes that they print. Electricity,
  heat and the price peak in hour 19, at 5.5 MW, 2.38 MW and 130, and are least in hour 3, at 1.5 MW, 1.13 MW and an
  assumed 50. The other hours are assumed: the demand of hub/case1, two hours earlier and with one highest and one
  lowest hour, and heat and price in line with it. See hub/case1 for the other sources and assumed inputs.
profiles: onen.csv
