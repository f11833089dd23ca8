import contextlib
import random

import pytest

from gridhubs.errors import InputError
from gridhubs.grid.matpower import workspace
from gridhubs.grid.matpower.case import read_matpower

CASE = """function mpc = feeder
mpc.version = '2';
mpc.baseMVA = 50/5;
mpc.bus = [
    1 3 0   0 0 0 1 1 0 40/sqrt(4) 1 1.1 0.9;
    2 1 500 0 0 0 1 1 0 20         1 1.1 0.9;
];
mpc.gen = [1 0 0 50/2 -50/2 1 10 1 30 - 1 0];
mpc.branch = [1 2 4 8 0 0 0 0 0 0 1 -360 360];
"""


def read(statements):
    return read_matpower((CASE + statements).encode(), "feeder.m")


def test_expressions_in_tables():
    case = read("")
    assert case.base_mva == 10
    assert case.bus[:, 9].tolist() == [20, 20]
    assert case.gen.tolist() == [[1, 0, 0, 25, -25, 1, 10, 1, 29, 0]]


def test_ohms_and_kva_become_per_unit_and_mw():
    case = read("""[~, ~, ~, ~, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
        VA, BASE_KV] = idx_bus;
        [F_BUS T_BUS BR_R BR_X] = idx_brch();
        volts = mpc.bus(1, BASE_KV) * 1e3;
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / (mpc.baseMVA * 1e6));
        pf = 0.8;
        mpc.bus(:, QD) = mpc.bus(:, PD) / 1e3 * sin(acos(pf));
        mpc.bus(:, PD) = mpc.bus(:, PD) / 1e3 * pf;""")
    assert case.branch[0, 2:4] == pytest.approx([0.1, 0.2])
    assert case.bus[1, 2:4] == pytest.approx([0.4, 0.3])


@pytest.mark.parametrize(
    ("statements", "x"),
    [
        ("[" + "~, " * 11 + "x] = idx_brch", 14),
        ("[" + "~, " * 17 + "x] = idx_brch", 12),
        ("[" + "~, " * 10 + "x] = idx_gen", 22),
        ("[~, ~, ~, ~, ~, ~, x] = idx_cost", 5),
        ("define_constants; x = 100 * PC1 + ANGMAX", 1113),
        ("define_constants; PD(1) = 9; define_constants; x = PD", 3),
        ("c = idx_dcline; x = c.LOSS1", 17),
        ("x = 1; x = x + 1", 2),
        ("sqrt = [4 9]; x = sqrt(2)", 9),
        ("old = mpc.bus; mpc.bus(2, 3) = 1; x = old(2, 3)", 500),
        ("copy = mpc.bus; copy(2, 3) = 1; x = mpc.bus(2, 3)", 500),
        ("mpc.bus(mpc.bus(:, 2) == 1, 4) = 7; x = 10 * mpc.bus(1, 4) + mpc.bus(2, 4)", 7),
        ("mpc.bus(:, 4) = [2 3]; x = mpc.bus(2, 4)", 3),
        ("unused = rand(3); name = 'a'; s.a = 1; [p, q] = idx_other; x = 1", 1),
        ("x = 1; a = b'; x = 2; a = b'", 2),
        ("x = 1; if 0, x = 2; end", 1),
        ("x = 1; if ([]), x = 2; end, if [1 0], x = 3; end", 1),
        ("if 1, x = 1; elseif unknown, x = 2; else, x = 3; end", 1),
        ("if 0\nx = 1\nelseif 2 > 1\nx = 2\nelse\nx = 3\nendif", 2),
        ("if 0, x = 1; else x = 3; end", 3),
        ("if 0, x = 1; else if 0, x = 2; else, x = 3; end, end", 3),
        ("x = 1; if 0, for k = 1:2, y(end) = f('end'); end, if 1, x = 2; else, x = 3; end, return; end", 1),
    ],
)
def test_statements(statements, x):
    assert read(f"{statements}\nmpc.gen(1, 2) = x;\nend").gen[0, 1] == x


def test_a_return_in_a_taken_branch_ends_the_case():
    assert read("if 1, return, end\nmpc.gen(1, 2) = 5;").gen[0, 1] == 0


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        ("x = 1; x = rand;\nmpc.bus(1, 3) = x", "line 11.*`x` gets no value on line 10.*rand"),
        ("x = 1; x.a = 2; mpc.bus(1, 3) = x", "structs"),
        ("x = 1; [x, y] = idx_other; mpc.bus(1, 3) = x", "idx_other"),
        ("[a, b, c, d, e, f, g, h] = idx_cost; mpc.bus(1, 3) = a", "8 values"),
        ("[mpc] = idx_bus", "overwrites"),
        ("mpc.bus(1, 3) = 1 + ...\n sqrt(-1)", "line 11.*complex"),
        ("mpc.bus(3, 3) = 1", "no row 3"),
        ("mpc.bus(2, :) = []", "do not fit"),
        ("mpc.bus(1, 3) = NaN", "line 10.*NaN"),
        ("mpc.bus(1, 3) = Inf", "column 3 is infinite"),
        ("mpc.bus(1, 3) += 1", r"`\+` is not understood"),
        ("mpc.gencost(1, 1) = 2", "mpc.gencost"),
        ("mpc.version(1) = 1", "not read as numbers"),
        ("mpc.gencost = [2 0 0 1 1/2\n2 0 0 1 1 -2]", "line 11.*6 values"),
        ("for k = 1:2, mpc.bus(k, 3) = 0; end", "line 10.*for k.*savecase"),
        ("if nargin > 0, mpc.bus(1, 3) = 0; end", "line 10.*nargin > 0"),
        ("if NaN, end", "NaN"),
        ("if 0\nif 1 x = 1 end\nend\nmpc.bus(1, 3) = 1\nend", "line 11.*own line"),
        ("if 1, else, else, end", "belongs to no `if`"),
        ("if 1, " * 41, "limit of 40"),
        ("x = 1;" * 10_001, "10,000 statements"),
        ("x = [1 1];" + "x = [x x];" * 40 + "mpc.bus(1, 3) = x(1)", "gets no value"),
        ("x = 1:2e6;" + "x(:) = 1;" * 10, "20,000,000 computed cells"),
    ],
    ids=lambda text: text[:30],
)
def test_refusals(statements, message):
    with pytest.raises(InputError, match=message):
        read(statements)


def test_a_condition_that_hides_the_whole_case_is_named():
    with pytest.raises(InputError, match=r"line 1.*`wanted`"):
        read_matpower(("if wanted\n" + CASE.partition("\n")[2] + "end").encode(), "feeder.m")


def test_only_expressions_count_towards_their_limit(monkeypatch):
    monkeypatch.setattr(workspace, "MAX_MATPOWER_TOKENS", 100)
    assert read("unused = 1" + "+1" * 100 + "\nmpc.gencost = [2 0 0 200" + " 0" * 200 + "]").gencost.size == 204
    with pytest.raises(InputError, match="limit of 100 names"):
        read("mpc.bus(1, 3) = 1" + "+1" * 100)


def test_bus_names_that_are_not_read_give_a_warning():
    assert "bus_name" in read("mpc.bus_name = cellstr(names);").warnings[0]


def test_random_statements_load_or_are_refused():
    values = ["0", "1", "2", "-1", ".5", "1e308", "Inf", "NaN", "[]", "x", "end", ":", "true", "mpc.bus", "mpc.gen"]
    forms = ["[@ @]", "[@; @]", "(@)", "x(@)", "x(@, @)", "mpc.bus(@, @)", "find(@)", "round(@)", "sqrt(@)", "~@", "-@"]
    forms += [f"@{sign}@" for sign in ("+", " -", "*", "/", "^", ".^", "./", ":", "<", "&", "||", "==", " ", "'")]
    statements = ["x = @", "x(@) = @", "mpc.bus(@, @) = @", "if @, else, end", "mpc.gencost = [@]", "mpc.dcline = @"]
    rng = random.Random(1)

    def filled(form, depth):
        first, *rest = form.split("@")
        return first + "".join(filled(rng.choice(values + forms * depth), max(depth - 1, 0)) + part for part in rest)

    for _ in range(1500):
        with contextlib.suppress(InputError):
            read("x = [1 2];\n" + "\n".join(filled(rng.choice(statements), rng.randint(0, 2)) for _ in range(2)))
