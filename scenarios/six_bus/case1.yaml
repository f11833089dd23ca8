format: 1
name: Six-bus system, hubs with CHP and boiler
description: >-
  Modelled on case 1 of the 6-bus study of Zare Oskouei et al. (2021), which gives the hub devices, prices and
  reserves. Units, branches, load and wind are those of the Illinois Institute of Technology 6-bus system, taken from
  public copies that differ in detail. The load times 1.3, the wind times 2, the CHP region, the heat demand and the
  forecast errors are assumed.
horizon: {periods: 24, step_hours: 1}
profiles: day.csv
network: {source: ../../networks/iit6.m, model: dc, generators: drop, load_scale: {column: load_mw, scale: 1.3}}
emission_prices: {co2: 20}
reserves: {up_mw: 35, down_mw: 30}
shared_carriers: [gas]
devices:
  gas: {type: market, carrier: gas, buy_price: 15}
  W1: {type: wind, bus: 5, capacity_mw: 200, profile: wind_pu, curtailment_price: 20}
  G1:
    type: thermal
    bus: 1
    min_mw: 100
    max_mw: 220
    cost: {fixed: 176.9, linear: 13.5, quadratic: 0.0004}
    startup_cost: 100
    ramp_up_mw_per_h: 55
    ramp_down_mw_per_h: 55
    min_up_h: 4
    min_down_h: 4
    initial: {hours: 4, mw: 150}
    reserve_price: 1.35
    emissions: {co2: 1.01}
  G2:
    type: thermal
    bus: 2
    min_mw: 10
    max_mw: 100
    cost: {fixed: 129.9, linear: 32.6, quadratic: 0.001}
    startup_cost: 200
    ramp_up_mw_per_h: 50
    ramp_down_mw_per_h: 50
    min_up_h: 2
    min_down_h: 3
    initial: {hours: -3}
    reserve_price: 3.26
    emissions: {co2: 1.01}
  G3:
    type: thermal
    bus: 6
    min_mw: 10
    max_mw: 20
    cost: {fixed: 137.4, linear: 17.6, quadratic: 0.005}
    startup_cost: 0
    ramp_up_mw_per_h: 20
    ramp_down_mw_per_h: 20
    min_up_h: 1
    min_down_h: 1
    initial: {hours: -1}
    reserve_price: 1.76
    emissions: {co2: 1.01}
hubs:
  H1:
    bus: 3
    devices:
      heat: {type: demand, carrier: heat, mw: {column: heat_mw, scale: 0.45}}
      chp: {type: chp, efficiency: 0.35, region: [[160, 0], [130, 115], [45, 60], [50, 0]], emissions: {co2: 0.386}}
  H2:
    bus: 4
    devices:
      heat: {type: demand, carrier: heat, mw: {column: heat_mw, scale: 0.55}}
      chp: {type: chp, efficiency: 0.35, region: [[160, 0], [130, 115], [45, 60], [50, 0]], emissions: {co2: 0.386}}
      boiler: {type: boiler, efficiency: 0.8, capacity_mw: 35, emissions: {co2: 0.204}}
uncertainty:
  sample:
    count: 1000
    keep: 10
    seed: 1
    correlation: 0.8
    errors:
      wind: {distribution: normal, sigma: 0.2}
      demand: {distribution: normal, sigma: 0.03}
