import gc
import json
import os

import pytest
from hypothesis import HealthCheck, settings

# Two test processes share the cores, so threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks through all the imported libraries again


@pytest.fixture
def command(capfd):
    """Runs the command in this process: (exit code, standard output or its JSON, standard error)."""
    from gridhubs.cli import main

    def run(*words):
        code = main([str(word) for word in words])
        out, err = capfd.readouterr()
        return code, json.loads(out, parse_constant=pytest.fail) if "--json" in words else out, err

    return run
