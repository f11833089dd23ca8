extends: pazouki6.yaml
name: Size a hub for twenty years, with purchases fixed before the outcome is known
description: >-
  Modelled on case 6 of Pazouki and Haghifam (2016): planning/pazouki6 with the two stages of their (14) and (16a).
  Trades, the CHP, the boiler and the heat store are decided ahead; the battery, shifting, shedding and the spilling
  of wind follow the outcome. The stores have the least rates of (10d), (10e), (11d) and (11e), which are 9% of a
  store's size. That this is its largest size, and not the one chosen, is assumed. The paper's CO2 factors have no
  unit, so those of Zare Oskouei et al. (2021) are assumed: their boiler's for gas, and their thermal units' for the
  grid. See planning/pazouki6 for the other sources and assumed inputs.
hubs:
  hub:
    devices:
      transformer: {ahead: true, emissions: {co2: 1.01}}
      gas: {ahead: true}
      water: {ahead: true}
      heat_network: {ahead: true}
      chp: {ahead: true, emissions: {co2: 0.204}}
      boiler: {ahead: true, emissions: {co2: 0.204}}
      tank: {ahead: true, min_charge_mw: 0.045, min_discharge_mw: 0.045}
      battery: {min_charge_mw: 0.036, min_discharge_mw: 0.036}
