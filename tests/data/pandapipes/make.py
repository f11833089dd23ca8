"""Writes the nets beside it, with the results of pandapipes' pipe flow. Run it where pandapipes is installed."""

import json
from pathlib import Path

import pandapipes as pp


def gas():
    net = pp.create_empty_network(fluid="hgas", add_stdtypes=False)
    heights = [0, 120, 120, 400, 30, 60, 60, 0]
    pp.create_junctions(net, 8, 16, 288.15, heights, geodata=[(k, k % 3) for k in range(8)])
    pp.create_ext_grid(net, 0, 16, 288.15)
    pp.create_compressor(net, 1, 2, 1.25)
    for start, end, km, mm, keys in (
        (0, 1, 20, 200, {"sections": 3, "loss_coefficient": 40}),
        (2, 3, 15, 150, {"k_mm": 0.05}),
        (4, 2, 25, 150, {}),
        (3, 4, 10, 100, {}),
        (4, 5, 5, 100, {}),
        (0, 5, 5, 100, {"in_service": False}),
    ):
        pp.create_pipe_from_parameters(net, start, end, km, mm, **keys)
    pp.create_valve(net, 5, 6, "ju", 50, loss_coefficient=8)
    pp.create_valve(net, 6, 7, "ju", 50, opened=False)
    pp.create_valve(net, 4, 3, "pi", 50, loss_coefficient=20)
    pp.create_sinks(net, [3, 6, 7], [0.8, 0.2, 0.1], scaling=[1, 1.5, 1])
    pp.create_source(net, 4, 0.1)
    pp.pipeflow(net, iter=50, tol_p=1e-9, tol_m=1e-9, use_numba=False)
    return net


def heat():
    """Junctions 0 to 4 are the supply side, and 5 to 9 the return side."""
    net = pp.create_empty_network(fluid="water", add_stdtypes=False)
    pp.create_junctions(net, 10, 6, 340)
    for start, end, km, mm in ((0, 1, 1, 100), (1, 2, 0.5, 80), (3, 1, 0.8, 65), (2, 3, 0.4, 50), (3, 4, 0.1, 50)):
        keys = {"u_w_per_m2k": 1.5, "text_k": 278.15, "outer_diameter_mm": mm + 10}
        pp.create_pipe_from_parameters(net, start, end, km, mm, **keys)
        pp.create_pipe_from_parameters(net, end + 5, start + 5, km, mm, **keys)
    pp.create_circ_pump_const_pressure(net, 5, 0, 6, 3, 353.15)
    pp.create_heat_consumer(net, 1, 6, qext_w=1e5, controlled_mdot_kg_per_s=1)
    pp.create_heat_consumer(net, 2, 7, qext_w=2e5, deltat_k=25)
    pp.create_heat_consumer(net, 3, 8, controlled_mdot_kg_per_s=1.5, deltat_k=20)
    pp.pipeflow(net, mode="sequential", iter=50, use_numba=False)
    return net


if __name__ == "__main__":
    for make in (gas, heat):
        whole = json.loads(pp.to_json(make()))
        whole["_object"] = {
            name: part for name, part in whole["_object"].items() if name == "res_junction" or name[:4] != "res_"
        }
        Path(__file__).with_name(f"{make.__name__}.json").write_text(json.dumps(whole) + "\n")
