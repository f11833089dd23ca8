extends: mansouri_curtail.yaml
name: Size a hub in steps of 50 kW, with curtailable demand
description: >-
  planning/mansouri_curtail with every size in the steps of Mansouri et al., who try their programmes with continuous
  sizes only. See that scenario and planning/mansouri for the sources and the assumed inputs.
hubs:
  hub:
    devices:
      transformer: {invest: {step: 0.05}}
      chp: {invest: {step: 0.05}}
      boiler: {invest: {step: 0.05}}
      heater: {invest: {step: 0.05}}
      heat_pump: {invest: {step: 0.05}}
      chiller: {invest: {step: 0.05}}
      battery: {invest: {step: 0.05}}
      tank: {invest: {step: 0.05}}
