format: 1
name: Size a hub at the far end of the IEEE 33-bus feeder
description: >-
  Joins the feeder study of Majidi and Zare to the sizing of Pazouki and Haghifam (2016); neither paper has this case.
  The hub must hold the feeder at 0.92 pu through the peaks, and builds more than it would for its own bill. The
  feeder is pandapower's case33bw (Baran and Wu, 1989), and the load, heat and price shapes are from a public copy of
  Li, Wei, Mei, Hu and Wu (2019). The hub, its costs, the solar profile, the finance, the voltage limits and the one
  day that stands for the year are assumed.
horizon: {periods: 24, step_hours: 1}
profiles: day.csv
finance: {interest_rate: 0.08, years: 15}
network: {source: case33bw, model: ac, bus_numbering: from_1, generators: drop, load_scale: load_pu, voltage_pu: [0.92, 1.05]}
devices:
  substation: {type: market, bus: 1, buy_price: price, max_buy_mw: 10}
hubs:
  hub:
    bus: 18
    devices:
      load: {type: demand, mw: {column: hub_load_pu, scale: 0.2}, power_factor: 0.95}
      heat: {type: demand, carrier: heat, mw: {column: heat_pu, scale: 0.5}}
      gas: {type: market, carrier: gas, buy_price: 26}
      chp: {type: chp, efficiency: 0.38, heat_efficiency: 0.45, invest: {max: 1, capital_cost: 1500000}}
      boiler: {type: boiler, efficiency: 0.85, invest: {max: 1, capital_cost: 100000}}
      pv: {type: solar, profile: solar_pu, invest: {max: 1, capital_cost: 1100000}}
      battery: {type: storage, c_rate: 0.5, charge_efficiency: 0.95, discharge_efficiency: 0.95, invest: {max: 2, capital_cost: 300000}}
