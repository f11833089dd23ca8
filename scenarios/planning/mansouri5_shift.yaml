extends: mansouri5.yaml
name: Size a hub under uncertainty, with shiftable demand
description: >-
  Modelled on Table 7 of Mansouri et al.: planning/mansouri5 with the shiftable programme for electricity, heat and
  cooling. The share and the price are the paper's. See planning/mansouri5 for the other sources and assumed inputs.
hubs:
  hub:
    devices:
      load: {response: {type: shift, share: 0.1, price: 20}}
      heat: {response: {type: shift, share: 0.1, price: 20}}
      cooling: {response: {type: shift, share: 0.1, price: 20}}
