extends: pazouki6_ahead.yaml
name: Size a hub for twenty years, with a larger gas connection
description: >-
  Modelled on case 6 in Tables 11 to 13 of Pazouki and Haghifam (2016): planning/pazouki6_ahead with more gas. The
  paper does not print the new capacity. Its CHP grows from 396 to 846 kW, which burns 1,000 kW more, so 2.2 MW in
  place of 1.2 is assumed. That CHP exceeds the 800 kW of its Table 2, so the limit is raised to 1 MW, more than the
  gas can feed. See planning/pazouki6_ahead for the other sources and assumed inputs.
hubs:
  hub:
    devices:
      gas: {max_buy_mw: 2.2}
      chp: {invest: {max: 1}}
