extends: case1.yaml
name: Six-bus system, with all outputs fixed ahead
description: >-
  six_bus/case1, which is modelled on Zare Oskouei et al. (2021), for `gridhubs igdt --hold`. The paper has no such
  study. The outputs of the thermal and CHP units are assumed to be fixed before the wind is known, so only spilling
  can answer an error of the wind. See six_bus/case1 for the other sources and assumed inputs.
devices:
  G1: {ahead: true}
  G2: {ahead: true}
  G3: {ahead: true}
hubs:
  H1: {devices: {chp: {ahead: true}}}
  H2: {devices: {chp: {ahead: true}}}
