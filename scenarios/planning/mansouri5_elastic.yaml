extends: mansouri5.yaml
name: Size a hub under uncertainty, with price-elastic electricity demand
description: >-
  Modelled on Table 7 of Mansouri et al.: planning/mansouri5 with the price-based programme. As in its (29) to (34),
  the elasticity sets only the least that moves, and moving is free. The elasticity, the largest share and the day's
  mean price as the reference are assumed. See planning/mansouri5 for the other sources and assumed inputs.
hubs:
  hub:
    devices:
      load: {response: {type: elastic, share: 0.1, elasticity: 0.1, tariff: price}}
