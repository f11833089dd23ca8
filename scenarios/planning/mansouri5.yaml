extends: mansouri1.yaml
name: Size a hub with least trades, under uncertain wind and all three demands
description: >-
  Modelled on case 5 of Mansouri et al., against which they set their programmes: planning/mansouri1 under uncertain
  wind and all three demands. The distributions and the reduction of 1,000 samples to 10 are the paper's. That each
  error is a multiplier with mean 1, independent from hour to hour, is assumed. See planning/mansouri1 for the other
  sources and assumed inputs.
uncertainty:
  sample:
    count: 1000
    keep: 10
    seed: 1
    errors:
      wind: {distribution: weibull, shape: 1.5}
      demand: {distribution: normal, sigma: 0.3}
      heat_demand: {distribution: normal, sigma: 0.3}
      cooling_demand: {distribution: normal, sigma: 0.3}
