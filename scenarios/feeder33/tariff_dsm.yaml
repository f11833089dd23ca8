extends: tariff.yaml
name: IEEE 33-bus feeder, hubs that pay a tariff, with demand-side management
description: >-
  feeder33/tariff, which is modelled on Majidi and Zare, with the programmes of feeder33/dsm: two hubs shift demand
  and two curtail it. The shares and the price of curtailing are assumed. See feeder33/base for the other sources and
  assumed inputs.
hubs:
  H1: {devices: {load: {response: {type: shift, share: 0.2}}}}
  H2: {devices: {load: {response: {type: shift, share: 0.2}}}}
  H3: {devices: {load: {response: {type: curtail, share: 0.15, price: 60}}}}
  H4: {devices: {load: {response: {type: curtail, share: 0.15, price: 60}}}}
