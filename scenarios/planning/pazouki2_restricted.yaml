extends: pazouki2.yaml
name: Size a hub for twenty years, with wind and demand response only
description: >-
  planning/pazouki2 under the restrictions that give the sizes printed for case 2 of Pazouki and Haghifam (2016): no
  CHP and no stores, no wind spilled, and exports that bypass the transformer's limit. The paper does not state them;
  they are read from its schedules. See planning/pazouki1 and planning/pazouki2 for the sources and the assumed
  inputs.
hubs:
  hub:
    devices:
      chp: null
      tank: null
      battery: null
      wind: {curtailable: false}
      transformer: {sell_price: null, max_sell_mw: null}
      # The paper's schedules export up to 500 kW, which draw 0.99 * 0.9 of that from the hub.
      export: {type: market, sell_price: price, max_sell_mw: 0.4455}
