import pytest

import gridhubs as gh
from gridhubs.files import scratch


def test_tables_on_temporary_files_keep_their_values(monkeypatch, tmp_path):
    in_memory = gh.rolling("hub/week")
    monkeypatch.setattr(scratch, "LARGE", 1)
    (on_file := gh.rolling("hub/week")).save(tmp_path)
    scratch.page_out()
    for result in (on_file, gh.read_result(tmp_path)):
        assert result.schedule.to_numpy() == pytest.approx(in_memory.schedule.to_numpy())
