extends: mansouri.yaml
name: Size a hub, with price-elastic electricity demand
description: >-
  Modelled on the price-based programme of Mansouri et al.: planning/mansouri, where electricity demand follows the
  price and, as in the paper, is paid nothing for it. The elasticity, the largest share and the day's mean price as
  the reference are assumed. See planning/mansouri for the other sources and assumed inputs.
hubs:
  hub:
    devices:
      load: {response: {type: elastic, share: 0.1, elasticity: 0.1, tariff: price}}
