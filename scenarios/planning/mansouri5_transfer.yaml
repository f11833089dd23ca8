extends: mansouri5.yaml
name: Size a hub under uncertainty, with transferable demand
description: >-
  Modelled on Table 7 of Mansouri et al.: planning/mansouri5 with the transferable programme for electricity, heat and
  cooling. The share and the price are the paper's, and the delay of three hours is assumed. See planning/mansouri5
  for the other sources and assumed inputs.
hubs:
  hub:
    devices:
      load: {response: {type: transfer, share: 0.1, periods: 3, price: 20}}
      heat: {response: {type: transfer, share: 0.1, periods: 3, price: 20}}
      cooling: {response: {type: transfer, share: 0.1, periods: 3, price: 20}}
