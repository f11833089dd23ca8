extends: pazouki1.yaml
name: Size a hub for twenty years, with wind, a battery and demand response
description: >-
  Modelled on case 2 of Pazouki and Haghifam (2016): planning/pazouki1 may also build wind and a battery, shift a
  tenth of its demand, and export. Costs and limits are from the paper's Table 2; the wind profile and the export
  limit are worked back from its schedules. That exports earn the buying price, that wind may be spilled, and that the
  battery follows the heat store's rules and throughput price are assumed. See planning/pazouki1 for the other sources
  and assumed inputs.
hubs:
  hub:
    devices:
      load: {response: {type: shift, share: 0.1, price: 30}}
      transformer: {sell_price: price, max_sell_mw: 0.5}
      wind:
        type: wind
        profile: wind_pu
        efficiency: 0.864  # the converter's 0.9 times an availability of 0.96
        invest: {max: 0.9, capital_cost: 2500000, replacement_cost: 2000000, replacement_years: [20], maintenance_cost: 20}
      battery:
        type: storage
        loss_per_h: 0.019608
        max_share: 0.918
        initial_share: 0
        final: free
        c_rate: 0.81
        throughput_price: 30
        invest: {max: 0.4, capital_cost: 1000000, replacement_cost: 800000, replacement_years: [20], maintenance_cost: 10}
