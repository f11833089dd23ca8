format: 1
name: Wood and Wollenberg's six buses, a day with two hubs
description: >-
  A small example with congestion, in the manner of Zare Oskouei et al. (2021) but not a case of theirs. The grid, its
  three units and its loads are pandapower's case6ww (Wood and Wollenberg). The shapes are those of rts24/case1: load
  from Ordoudis, Pinson, Morales and Zugno (2016) and wind from the Illinois Institute of Technology 6-bus system,
  both through public copies. The hubs, the heat demand, the gas price and the wind farm's size and place are assumed.
horizon: {periods: 24, step_hours: 1}
profiles: ../rts24/day.csv
network: {source: case6ww, model: dc, bus_numbering: from_1, load_scale: load_pu}
shared_carriers: [gas]
devices:
  gas: {type: market, carrier: gas, buy_price: 9}
  wind: {type: wind, bus: 2, capacity_mw: 60, profile: wind_pu}
hubs:
  H1:
    bus: 4
    devices:
      load: {type: demand, mw: {column: load_pu, scale: 30}, power_factor: 0.98}
      heat: {type: demand, carrier: heat, mw: {column: heat_mw, scale: 0.08}}
      chp: {type: chp, efficiency: 0.35, heat_efficiency: 0.4, capacity_mw: 25}
      boiler: {type: boiler, efficiency: 0.9, capacity_mw: 35}
      tank: {type: storage, carrier: heat, capacity_mwh: 40, max_charge_mw: 10, max_discharge_mw: 10, loss_per_h: 0.01}
  H2:
    bus: 5
    devices:
      load: {type: demand, mw: {column: load_pu, scale: 30}, power_factor: 0.98, response: {type: shift, share: 0.1, price: 1}}
      heat: {type: demand, carrier: heat, mw: {column: heat_mw, scale: 0.06}}
      heat_pump: {type: heat_pump, heating_cop: 3, capacity_mw: 25}
      boiler: {type: boiler, efficiency: 0.9, capacity_mw: 25}
      battery: {type: storage, capacity_mwh: 40, max_charge_mw: 10, max_discharge_mw: 10, charge_efficiency: 0.95, discharge_efficiency: 0.95}
