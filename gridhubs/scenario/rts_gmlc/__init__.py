"""The `RTS_Data` folder of the RTS-GMLC test system, as scenario data."""
