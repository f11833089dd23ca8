extends: mansouri.yaml
name: Size a hub for electricity, heat and cooling, with least trades and the CO2 of natural gas
description: >-
  Modelled on case 1 of Mansouri et al.: planning/mansouri with the least purchase and sale of their (13) and (14),
  which they do not print and which are assumed to be 10 kW. Their CO2 factors have no unit, and fit no fuel in kg per
  MWh or per kWh. Here gas gives 0.204 t per MWh, the boiler's figure in Zare Oskouei et al. (2021), and CO2 is priced
  so that the CHP pays for a MWh of gas what it pays in their Table 6. The factors of SO2 and NO2 are theirs, assumed
  to be kg per MWh. See planning/mansouri for the other sources and assumed inputs.
emission_prices: {co2: 1.0953}  # 0.22344 per MWh of gas, over 0.204
hubs:
  hub:
    devices:
      transformer: {min_buy_mw: 0.01, min_sell_mw: 0.01}
      chp: {emissions: {co2: 0.204}}
      boiler: {emissions: {co2: 0.204}}
