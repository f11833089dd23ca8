import io

import pytest
from scipy.io import savemat

import gridhubs as gh
from gridhubs.grid.matpower.case import read_matpower

BUS = [[1, 3, 0, 0, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9], [2, 1, 50, 0, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9]]
GEN, BRANCH = [1, 50, 0, 99, -99, 1, 100, 1, 200, 0], [2, 1, 0, 0.1, 0, 0, 0, 0, 0, 0, 1]
MULTIPLIERS, FLOWS = [5, 6, 7, 8], [-1, 0.5, 1, -0.5]
COSTS = [[2, 0, 0, 2, 10, 0], [2, 0, 0, 2, 50, 0]]


def fields(gen=MULTIPLIERS, branch=FLOWS, **more):
    gens = [GEN + gen, [2, *GEN[1:], *gen]]
    return {"baseMVA": 100, "bus": BUS, "gen": gens, "branch": [BRANCH + branch], "gencost": COSTS} | more


def text(case, outputs="mpc"):
    prefix = "mpc." if outputs == "mpc" else ""
    lines = [f"{prefix}{key} = {value!r};".replace("], [", "; ") for key, value in case.items()]
    return "\n".join([f"function {outputs} = old", *lines]).encode()


def mat(variables):
    savemat(stream := io.BytesIO(), variables)
    return stream.getvalue()


OLD_HEADER = text(fields(), "[baseMVA, bus, gen, branch, areas, gencost]")
MARKED = {
    "version": text(fields(version="1")),
    "numeric version": text(fields(version=1)),
    "header": OLD_HEADER,
    "header with other names": OLD_HEADER.replace(b"branch", b"lines").replace(b"gencost", b"costs"),
    "mat struct": mat({"mpc": fields(version="1")}),
    "mat variables": mat(fields()),
}
GUESSED = {"no version": text(fields()), "mat without a version": mat({"mpc": fields()})}


@pytest.mark.parametrize("form", MARKED | GUESSED)
def test_a_solution_moves_to_its_columns_in_format_2(form):
    case = read_matpower((MARKED | GUESSED)[form], "old")
    assert case.gen[0].tolist() == GEN + [0] * 11 + MULTIPLIERS
    assert case.branch.tolist() == [[*BRANCH, -360, 360, *FLOWS]]
    assert case.gencost.tolist() == COSTS
    assert len(case.warnings) == (form in GUESSED)


@pytest.mark.parametrize(
    ("written", "read", "warns"),
    [([], [], False), ([*FLOWS, 3, 4], [*FLOWS, 3, 4, 0, 0], False), ([-360, 360], [], False), ([-30, 30], [], True)],
)
def test_branch_widths(written, read, warns):
    case = read_matpower(text(fields([], written, version="1")), "old.m")
    assert case.branch.tolist() == [[*BRANCH, -360, 360, *read]]
    assert len(case.warnings) == warns


@pytest.mark.parametrize(
    "content",
    [
        text(fields([], [-30, 30], version="2")),
        text(fields([0] * 11, [-30, 30])),
        mat(fields([], [-30, 30], version="2")),
    ],
    ids=["version", "21 columns", "mat variables"],
)
def test_format_2_keeps_its_angle_limits(content):
    case = read_matpower(content, "new")
    assert (case.branch.tolist(), case.warnings) == ([[*BRANCH, -30, 30]], ())


def test_a_solved_format_2_table_cannot_be_format_1():
    with pytest.raises(gh.InputError, match=r"25 columns.*mpc\.version = '2'"):
        read_matpower(text(fields([0] * 15, version="1")), "old.m")


@pytest.mark.parametrize("version", [{"version": "1"}, {}])
def test_solved_flows_do_not_limit_the_dispatch(tmp_path, version):
    (path := tmp_path / "old.m").write_bytes(text(fields(**version)))
    result = gh.dispatch(str(path))
    assert result.total_cost == pytest.approx(50 * 10)
    assert any("format 1" in warning for warning in result.summary["warnings"]) == (not version)
