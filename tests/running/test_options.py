"""Each study shows the shared options as its own keywords."""

import inspect

import pytest

import gridhubs as gh

SOLVING = {"gap": 1e-4, "time_limit": None, "solver": "highs", "customise": None, "threads": 1}
WORKERS = {"jobs": 1, "executor": None, "scheduler": None}


@pytest.mark.parametrize(
    ("study", "between"),
    [
        ("dispatch", {}),
        ("size", {}),
        ("rolling", {"out": None, "jobs": 1}),
        ("stochastic", WORKERS),
        *[(name, {"out": None} | WORKERS) for name in ("sweep", "compare", "igdt", "interval", "pareto", "hybrid")],
    ],
)
def test_the_signature_spells_the_options_out(study, between):
    wanted = SOLVING | between | {"progress": None}
    last = list(inspect.signature(getattr(gh, study)).parameters.values())[-len(wanted) :]
    assert [(p.name, p.default, p.kind) for p in last] == [
        (*item, inspect.Parameter.KEYWORD_ONLY) for item in wanted.items()
    ]


def test_an_option_of_another_study_is_refused():
    with pytest.raises(TypeError, match=r"dispatch\(\) got an unexpected keyword argument 'jobs'"):
        gh.dispatch("hub/case1", jobs=2)
