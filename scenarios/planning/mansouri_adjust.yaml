extends: mansouri.yaml
name: Size a hub, with adjustable demand
description: >-
  planning/mansouri, which is modelled on Mansouri et al., where electricity, heat and cooling demand may rise or fall
  with nothing made up. The paper has no such programme: it follows Zare Oskouei et al. (2021), and is assumed to have
  the share and price of the others. See planning/mansouri for the other sources and assumed inputs.
hubs:
  hub:
    devices:
      load: {response: {type: adjust, share: 0.1, price: 20}}
      heat: {response: {type: adjust, share: 0.1, price: 20}}
      cooling: {response: {type: adjust, share: 0.1, price: 20}}
