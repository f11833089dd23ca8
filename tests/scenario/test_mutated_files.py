"""A damaged file either loads or raises InputError."""

import contextlib
import io
import json
import random
import zipfile

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from gridhubs.errors import InputError
from gridhubs.files.profiles import read_profiles
from gridhubs.files.span import Span
from gridhubs.files.table_file import TableFile
from gridhubs.files.yaml_file import parse_yaml
from gridhubs.grid.matpower.case import read_matpower
from gridhubs.grid.pandapower.file import read_pandapower
from gridhubs.scenario.pglib_uc import pglib_uc_scenario

PIECES = [bytes([sign]) for sign in b"\n\t ,;:.-'\"[]{}()%#&*!|\\09e\x00\xff\xe4"] + [b"1e999", b"NaN", b"null", b"..."]
BUS = [1, 3, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9]
GEN = [1, 0, 0, 9, -9, 1, 100, 1, 9, 0]


def mutated(content, rng):
    data = bytearray(content)
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data) + 1)
        piece = rng.choice([rng.choice(PIECES), rng.randbytes(1), b"", data[rng.randrange(start + 1) : start][:20]])
        data[start : start + rng.choice([0, len(piece), len(piece), 6])] = piece
    return bytes(data)


def mutated_member(content, rng):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(stream, "w") as target:
        for name in source.namelist():
            target.writestr(name, mutated(source.read(name), rng) if "sheet1" in name else source.read(name))
    return stream.getvalue()


def profiles(content, name):
    read = read_profiles([TableFile(name, content)], Span(2, 1, ("a",) if b"day" in content[:5] else ()))
    for column in read.names:
        with contextlib.suppress(InputError):
            assert np.isfinite(read.column(column)).all()


def workbook():
    book = openpyxl.Workbook()
    for row in (["hour", "load"], [1, 1.5], [2, 2.5]):
        book.active.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def mat_file():
    case = {"baseMVA": 100, "bus": [BUS], "gen": [GEN], "branch": [], "bus_name": np.array(["A"], dtype=object)}
    savemat(stream := io.BytesIO(), {"mpc": case})
    return stream.getvalue()


def pandapower_json():
    rows = json.dumps({"columns": ["vn_kv"], "index": [0], "data": [[20.0]]})
    bus = {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": rows, "orient": "split"}
    return json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": {"bus": bus}}).encode()


def pglib_uc():
    wind = {"power_output_minimum": [0], "power_output_maximum": [4]}
    case = {"time_periods": 1, "demand": [2], "reserves": [0], "thermal_generators": {}}
    return json.dumps(case | {"renewable_generators": {"wind": wind}}).encode()


MATPOWER = f"""function mpc = c
mpc.baseMVA = 100; % base
mpc.bus = {BUS};
mpc.gen = {GEN};
mpc.branch = [];
mpc.gencost = [2 0 0 2 1 0];
mpc.bus_name = {{'A'}};
"""
COMPUTED_MATPOWER = f"""{MATPOWER}[~, ~, ~, ~, ~, ~, PD, QD] = idx_bus;
pf = [4/5 -1]; k = find(mpc.gen(:, 9) > 1 & ~isinf(mpc.gen(:, end)));
if pf(1) < 0, mpc.gen(k, 9:10) = 0;
elseif true
    mpc.bus(:, [PD QD]) = mpc.bus(:, [PD, QD]) .* sin(acos(pf(1)))^-2;
else, for k = 1:2, end
end
"""
SAMPLES = {
    "yaml": (
        parse_yaml,
        b'a: &x {b: [1, 2.5], c: "d\\n"}\ne:\n  <<: *x\n  f: |\n    g\n  h:\n  - i: ~\n',
        mutated,
        500,
    ),
    "csv": (profiles, b"time;load\n2030-01-01 00:00+01:00;1.234,5\n2030-01-01 01:00+01:00;2\n", mutated, 500),
    "days": (profiles, b'day,date,hour,load\na,1/2/2030,1,"1.5"\na,1/2/2030,2,2\n', mutated, 500),
    "zip": (profiles, workbook(), mutated, 60),
    "sheet": (profiles, workbook(), mutated_member, 60),
    "m": (read_matpower, MATPOWER.encode(), mutated, 500),
    "computed m": (read_matpower, COMPUTED_MATPOWER.encode(), mutated, 1000),
    "mat": (read_matpower, mat_file(), mutated, 500),
    "pandapower": (read_pandapower, pandapower_json(), mutated, 40),
    "pglib_uc": (pglib_uc_scenario, pglib_uc(), mutated, 300),
}


@pytest.mark.parametrize("kind", SAMPLES)
def test_a_mutated_file_loads_or_is_refused(kind):
    read, content, mutate, count = SAMPLES[kind]
    read(content, kind)
    rng = random.Random(1)
    for _ in range(count):
        with contextlib.suppress(InputError):
            read(mutate(content, rng), kind)
