extends: mansouri_case4.yaml
name: Size a hub in steps of 50 kW, under uncertain wind, electricity and heat demand
description: >-
  Modelled on case 9 of Mansouri et al.: planning/mansouri_case4 with every size in the paper's steps. See that
  scenario and planning/mansouri for the sources and the assumed inputs.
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
