import math

import pandas as pd
import pytest

from gridhubs.core.display import as_html, as_text, column_text


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([1.0, 0.8731, 11.0], ["1.00", "0.87", "11.00"]),
        ([1.0, 0.87314], ["1.000", "0.873"]),
        ([0.0, 0.00012], ["0.00000", "0.00012"]),
        ([1.0, 2.0, -1e-12], ["1", "2", "0"]),
        ([1234.5, math.nan, math.inf, -0.001], ["1,234.50", "-", "inf", "0.00"]),
        ([1, 2000], ["1", "2000"]),
    ],
)
def test_a_column_has_one_format(values, texts):
    assert column_text(values) == texts


def test_labels_stay_apart():
    assert column_text([10.001, 10.002], exact=True) == ["10.001", "10.002"]


@pytest.mark.parametrize("shown", [as_text, as_html])
def test_a_summary_formats_each_column(shown):
    text = shown(("title", [("caption", pd.DataFrame({"loading": [1.0, 0.8731, 11.0]}))]))
    assert "0.87" in text and "0.8731" not in text and text.count("1.00") == 2
