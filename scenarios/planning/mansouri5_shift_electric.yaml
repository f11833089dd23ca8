extends: mansouri5.yaml
name: Size a hub under uncertainty, with shiftable electricity demand
description: >-
  Modelled on Table 7 of Mansouri et al.: planning/mansouri5 with the shiftable programme for electricity alone. The
  share and the price are the paper's. See planning/mansouri5 for the other sources and assumed inputs.
hubs:
  hub:
    devices:
      load: {response: {type: shift, share: 0.1, price: 20}}
