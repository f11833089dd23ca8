extends: mansouri.yaml
name: Size a hub, with shiftable electricity demand
description: >-
  Modelled on the shiftable programme of Mansouri et al. for electricity alone: planning/mansouri, where that demand
  may move within the day, at the paper's share and price. See planning/mansouri for the other sources and assumed
  inputs.
hubs:
  hub:
    devices:
      load: {response: {type: shift, share: 0.1, price: 20}}
