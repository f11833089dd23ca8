extends: mansouri5.yaml
name: Size a hub under uncertainty, with curtailable demand
description: >-
  Modelled on Table 7 of Mansouri et al.: planning/mansouri5 with the curtailable programme for electricity, heat and
  cooling. The share and the price are the paper's, and the shares that rebound in the next three hours are assumed.
  See planning/mansouri5 for the other sources and assumed inputs.
hubs:
  hub:
    devices:
      load: {response: {type: curtail, share: 0.1, price: 20, rebound: [0.6, 0.3, 0.1]}}
      heat: {response: {type: curtail, share: 0.1, price: 20, rebound: [0.6, 0.3, 0.1]}}
      cooling: {response: {type: curtail, share: 0.1, price: 20, rebound: [0.6, 0.3, 0.1]}}
