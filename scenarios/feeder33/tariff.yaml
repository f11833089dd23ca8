extends: base.yaml
name: IEEE 33-bus feeder, hubs that pay a tariff
description: >-
  feeder33/base with the objective of Majidi and Zare: only what the hubs pay counts, and the substation is free. The
  feeder's own load and its losses cost nothing, so the LMPs show only its limits. The tariff (the substation price of
  feeder33/base, for imports and exports alike) and the exchange limits are assumed. See feeder33/base for the other
  sources and assumed inputs.
devices:
  substation: {buy_price: 0}
hubs:
  H1: {max_import_mw: 1, max_export_mw: 1, tariff: {buy_price: price, sell_price: price}}
  H2: {max_import_mw: 1, max_export_mw: 1, tariff: {buy_price: price, sell_price: price}}
  H3: {max_import_mw: 1, max_export_mw: 1, tariff: {buy_price: price, sell_price: price}}
  H4: {max_import_mw: 1, max_export_mw: 1, tariff: {buy_price: price, sell_price: price}}
