extends: base.yaml
name: IEEE 33-bus feeder with district heating between its hubs
description: >-
  feeder33/base, with heat pipes from the two hubs that have boilers to the other two and to an estate. The heat
  network follows no paper: its layout, sizes, losses, mass flows and temperature limits are assumed, and so is the
  estate. See feeder33/base for the other sources and assumed inputs.
pipelines:
  heat:
    type: heat
    ambient_c: 5
    nodes:
      H1: {min_supply_c: 65, max_supply_c: 95, position: [0, 0]}
      H4: {min_supply_c: 65, max_supply_c: 95, position: [1.4, -1.5]}
      cross: {position: [1.2, 0]}
      estate: {min_supply_c: 65, min_return_c: 35, max_return_c: 60, position: [1.2, 0.5]}
      H2: {min_supply_c: 65, min_return_c: 35, max_return_c: 60, position: [2, 0]}
      H3: {min_supply_c: 65, min_return_c: 35, max_return_c: 60, position: [2.6, 0]}
    pipes:
      H1-cross: {from: H1, to: cross, length_km: 1.2, diameter_m: 0.065, loss_w_per_m_k: 0.13, kg_per_s: 1.7}
      H4-cross: {from: H4, to: cross, length_km: 1.5, diameter_m: 0.065, loss_w_per_m_k: 0.13, kg_per_s: 1.5}
      cross-estate: {from: cross, to: estate, length_km: 0.5, diameter_m: 0.05, loss_w_per_m_k: 0.11, kg_per_s: 1.2}
      cross-H2: {from: cross, to: H2, length_km: 0.8, diameter_m: 0.065, loss_w_per_m_k: 0.13, kg_per_s: 2}
      H2-H3: {from: H2, to: H3, length_km: 0.6, diameter_m: 0.05, loss_w_per_m_k: 0.11, kg_per_s: 1}
devices:
  estate: {type: demand, carrier: heat, nodes: {heat: estate}, mw: {column: heat_pu, scale: 0.15}}
hubs:
  H1: {nodes: {heat: H1}}
  H2: {nodes: {heat: H2}}
  H3: {nodes: {heat: H3}}
  H4: {nodes: {heat: H4}}
