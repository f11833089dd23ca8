extends: case2.yaml
name: IEEE RTS 24-bus system on the Belgian gas network
description: >-
  rts24/case2, with its hubs and two of its units on the 20-node Belgian gas network of De Wolf and Smeers (2000).
  Pipes, pressure limits, supply limits and town demands are theirs, taken from SCIP's example gastrans, not from the
  paper; a million cubic metres a day are 433 MW. Their two active links are compressors without length here, no
  pressure may fall below 20 bar, and no supply has a minimum. These are assumed: the heating value, the gas prices
  (in the ratio of theirs), the level and the daily shape of the towns' demand, the compressors' ratios and fuel, the
  schematic map, which units burn gas and how much, and where units and hubs join. See rts24/case1 for the other sources.
profiles: [day.csv, gas.csv]
shared_carriers: null
pipelines:
  gas:
    type: gas
    mj_per_kg: 47
    sound_speed_m_per_s: 323.7  # 281.15 K, 0.616 times the density of air, and a Z of 0.8
    linepack: true
    nodes:
      Zeebrugge: {min_bar: 20, max_bar: 77, position: [0, 7]}
      Dudzele: {min_bar: 20, max_bar: 77, position: [0, 6]}
      Brugge: {min_bar: 30, max_bar: 80, position: [0, 5]}
      Zomergem: {min_bar: 20, max_bar: 80, position: [1.5, 4.5]}
      Loenhout: {min_bar: 20, max_bar: 77, position: [5.8, 6.7]}
      Antwerpen: {min_bar: 30, max_bar: 80, position: [4.5, 5.7]}
      Gent: {min_bar: 30, max_bar: 80, position: [3, 5]}
      Voeren: {min_bar: 50, max_bar: 66.2, position: [8.5, 5.3]}
      Berneau: {min_bar: 20, max_bar: 66.2, position: [8.5, 4.2]}
      Liege: {min_bar: 30, max_bar: 66.2, position: [7.3, 3.4]}
      Warnand: {min_bar: 20, max_bar: 66.2, position: [6, 3]}
      Namur: {min_bar: 20, max_bar: 66.2, position: [4.5, 2.8]}
      Anderlues: {min_bar: 20, max_bar: 66.2, position: [3, 2.6]}
      Peronnes: {min_bar: 20, max_bar: 66.2, position: [1.5, 2.8]}
      Mons: {min_bar: 20, max_bar: 66.2, position: [0.3, 1.8]}
      Blaregnies: {min_bar: 50, max_bar: 66.2, position: [0.3, 0.6]}
      Wanze: {min_bar: 20, max_bar: 66.2, position: [6, 1.9]}
      Sinsin: {min_bar: 20, max_bar: 63, position: [6, 0.8]}
      Arlon: {min_bar: 20, max_bar: 66.2, position: [7.2, 0]}
      Petange: {min_bar: 25, max_bar: 66.2, position: [8.5, -0.6]}
    pipes:  # the friction of a roughness of 0.05 mm
      Zeebrugge-Dudzele: {from: Zeebrugge, to: Dudzele, length_km: 4, diameter_m: 0.89, friction: 0.01077}
      Zeebrugge-Dudzele 2: {from: Zeebrugge, to: Dudzele, length_km: 4, diameter_m: 0.89, friction: 0.01077}
      Dudzele-Brugge: {from: Dudzele, to: Brugge, length_km: 6, diameter_m: 0.89, friction: 0.01077}
      Dudzele-Brugge 2: {from: Dudzele, to: Brugge, length_km: 6, diameter_m: 0.89, friction: 0.01077}
      Brugge-Zomergem: {from: Brugge, to: Zomergem, length_km: 26, diameter_m: 0.89, friction: 0.01077}
      Loenhout-Antwerpen: {from: Loenhout, to: Antwerpen, length_km: 43, diameter_m: 0.5901, friction: 0.01161}
      Antwerpen-Gent: {from: Antwerpen, to: Gent, length_km: 29, diameter_m: 0.5901, friction: 0.01161}
      Gent-Zomergem: {from: Gent, to: Zomergem, length_km: 19, diameter_m: 0.5901, friction: 0.01161}
      Zomergem-Peronnes: {from: Zomergem, to: Peronnes, length_km: 55, diameter_m: 0.89, friction: 0.01077}
      Berneau-Liege: {from: Berneau, to: Liege, length_km: 20, diameter_m: 0.89, friction: 0.01077}
      Berneau-Liege 2: {from: Berneau, to: Liege, length_km: 20, diameter_m: 0.395, friction: 0.01254}
      Liege-Warnand: {from: Liege, to: Warnand, length_km: 25, diameter_m: 0.89, friction: 0.01077}
      Liege-Warnand 2: {from: Liege, to: Warnand, length_km: 25, diameter_m: 0.395, friction: 0.01254}
      Warnand-Namur: {from: Warnand, to: Namur, length_km: 42, diameter_m: 0.89, friction: 0.01077}
      Namur-Anderlues: {from: Namur, to: Anderlues, length_km: 40, diameter_m: 0.89, friction: 0.01077}
      Anderlues-Peronnes: {from: Anderlues, to: Peronnes, length_km: 5, diameter_m: 0.89, friction: 0.01077}
      Peronnes-Mons: {from: Peronnes, to: Mons, length_km: 10, diameter_m: 0.89, friction: 0.01077}
      Mons-Blaregnies: {from: Mons, to: Blaregnies, length_km: 25, diameter_m: 0.89, friction: 0.01077}
      Warnand-Wanze: {from: Warnand, to: Wanze, length_km: 10.5, diameter_m: 0.3955, friction: 0.01253}
      Sinsin-Arlon: {from: Sinsin, to: Arlon, length_km: 98, diameter_m: 0.3155, friction: 0.01310}
      Arlon-Petange: {from: Arlon, to: Petange, length_km: 6, diameter_m: 0.3155, friction: 0.01310}
    compressors:
      Berneau: {from: Voeren, to: Berneau, max_ratio: 1.3, fuel_share: 0.003}
      Sinsin: {from: Wanze, to: Sinsin, max_ratio: 1.3, fuel_share: 0.003}
devices:
  gas: null
  Zeebrugge: {type: market, carrier: gas, nodes: {gas: Zeebrugge}, buy_price: 19, max_buy_mw: 5020}
  Dudzele: {type: market, carrier: gas, nodes: {gas: Dudzele}, buy_price: 19, max_buy_mw: 3637}
  Loenhout: {type: market, carrier: gas, nodes: {gas: Loenhout}, buy_price: 19, max_buy_mw: 2078}
  Voeren: {type: market, carrier: gas, nodes: {gas: Voeren}, buy_price: 14, max_buy_mw: 9531}
  Anderlues: {type: market, carrier: gas, nodes: {gas: Anderlues}, buy_price: 14, max_buy_mw: 520}
  Peronnes: {type: market, carrier: gas, nodes: {gas: Peronnes}, buy_price: 14, max_buy_mw: 416}
  Brugge: {type: demand, carrier: gas, nodes: {gas: Brugge}, mw: {column: town_pu, scale: 1696}}
  Antwerpen: {type: demand, carrier: gas, nodes: {gas: Antwerpen}, mw: {column: town_pu, scale: 1747}}
  Gent: {type: demand, carrier: gas, nodes: {gas: Gent}, mw: {column: town_pu, scale: 2276}}
  Liege: {type: demand, carrier: gas, nodes: {gas: Liege}, mw: {column: town_pu, scale: 2765}}
  Namur: {type: demand, carrier: gas, nodes: {gas: Namur}, mw: {column: town_pu, scale: 918}}
  Mons: {type: demand, carrier: gas, nodes: {gas: Mons}, mw: {column: town_pu, scale: 2965}}
  Blaregnies: {type: demand, carrier: gas, nodes: {gas: Blaregnies}, mw: {column: town_pu, scale: 6762}}
  Arlon: {type: demand, carrier: gas, nodes: {gas: Arlon}, mw: {column: town_pu, scale: 96}}
  Petange: {type: demand, carrier: gas, nodes: {gas: Petange}, mw: {column: town_pu, scale: 831}}
  G3: {nodes: {gas: Arlon}, fuel: {fixed: 40, linear: 1.7}, cost: {linear: 2}, emissions: {co2: 0.37}}
  G4: {nodes: {gas: Mons}, fuel: {fixed: 80, linear: 1.9}, cost: {linear: 2}, emissions: {co2: 0.41}}
hubs:
  H1: {nodes: {gas: Antwerpen}}
  H2: {nodes: {gas: Liege}}
  H3: {nodes: {gas: Arlon}}
  H4: {nodes: {gas: Gent}}
