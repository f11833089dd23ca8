# On its front of three points, the warm LP's rows drift from its columns.
format: 1
horizon:
  periods: 3
  days: {a: 300, b: 65}
devices:
  g0:
    type: thermal
    max_mw: 55.18
    cost: {linear: 41.42, quadratic: 0.24, fixed: 22.29}
    emissions: {co2: 0.38}
    reserve_price: 3.76
    min_mw: 9.69
    ramp_up_mw_per_h: 18.13
    ramp_down_mw_per_h: 23.39
  g1:
    type: thermal
    max_mw: 38.36
    cost: {linear: 33.99, quadratic: 0.43}
    emissions: {co2: 0.2}
    reserve_price: 1.54
  load:
    type: demand
    mw: [54.27, 77.26, 59.66, 77.14, 79.89, 31.69]
    shed: {price: 235.57}
  wind:
    type: wind
    capacity_mw: 50.45
    profile: [0.09, 0.24, 0.21, 0.39, 0.04, 0.32]
  m:
    type: market
    buy_price: [58.88, 28.34, 43.9, 55.32, 41.28, 49.25]
    sell_price: [29.44, 14.17, 21.95, 27.66, 20.64, 24.625]
    max_buy_mw: 22.44
    max_sell_mw: 6.4
    peak_price: 25.32
    peak_period: day
    min_buy_mw: 5
  s:
    type: storage
    capacity_mwh: 26.17
    c_rate: 0.9
    charge_efficiency: 0.86
    discharge_efficiency: 0.82
    loss_per_h: 0.01
    min_charge_mw: 2
    min_discharge_mw: 2
    inflow_mw: [1.52, 4.09, 4.67, 1.22, 5.03, 2.9]
reserves: {up_mw: 2.1}
emission_limits: {co2: 25097.4}
hubs:
  H:
    devices:
      heat:
        type: demand
        carrier: heat
        mw: [6.52, 5.04, 13.43, 9.55, 10.74, 13.01]
      gas: {type: market, carrier: gas, buy_price: 42.9, ahead: false}
      boil:
        type: boiler
        efficiency: 0.9
        capacity_mw: 30
        emissions: {co2: 0.2}
      htr: {type: heater, efficiency: 0.98, capacity_mw: 9.03, ahead: true}
      el:
        type: demand
        mw: [7.65, 6.36, 9.3, 5.16, 4.95, 9.02]
