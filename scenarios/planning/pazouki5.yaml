extends: pazouki2.yaml
name: Size a hub for twenty years, under uncertain wind
description: >-
  Modelled on case 5 of Pazouki and Haghifam (2016): planning/pazouki2 over ten outcomes of wind. The paper gives a
  spread of 10% and no distribution. Normal errors with that standard deviation, independent from hour to hour, and
  1,000 samples before reduction are assumed. The wind's error scales its power, where the paper's scales its speed.
  See planning/pazouki1 and planning/pazouki2 for the other sources and assumed inputs.
uncertainty:
  sample:
    count: 1000
    keep: 10
    seed: 1
    errors:
      wind: {distribution: normal, sigma: 0.1}
