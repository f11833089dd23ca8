extends: case1.yaml
name: Six-bus system, hubs that share a limit on gas
description: >-
  six_bus/case1 with the limit on all hubs' hourly gas in (50) of Zare Oskouei et al. (2021). The paper does not print
  its value. The assumed 270 MW is chosen to bind: without a limit the hubs burn up to 290 MW, and the two CHP units
  need 257 MW to run at all. See six_bus/case1 for the other sources and assumed inputs.
devices:
  gas: {max_buy_mw: 270}
