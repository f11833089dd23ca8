extends: pazouki2.yaml
name: Size a hub for twenty years, under uncertain electricity price
description: >-
  Modelled on case 3 of Pazouki and Haghifam (2016): planning/pazouki2 over ten outcomes of electricity price. The
  paper gives a spread of 10% and no distribution. Normal errors with that standard deviation, independent from hour
  to hour, and 1,000 samples before reduction are assumed. See planning/pazouki1 and planning/pazouki2 for the other
  sources and assumed inputs.
uncertainty:
  sample:
    count: 1000
    keep: 10
    seed: 1
    errors:
      price: {distribution: normal, sigma: 0.1}
