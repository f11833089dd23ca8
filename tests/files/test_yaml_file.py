import pytest

from gridhubs.errors import InputError
from gridhubs.files.yaml_file import parse_value, parse_yaml


def data(text):
    return parse_yaml(text.encode(), "s.yaml")[0]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("8e-6", 8e-6),
        ("010", 10),
        ("1_000", 1000),
        ("1_4", "1_4"),
        ("0x10", 16),
        ("-.5", -0.5),
        ("-.inf", float("-inf")),
        ("no", "no"),
        ("True", True),
        ("null", None),
        ("", None),
        ("'12'", "12"),
        ("12:30", "12:30"),
        ("2030-01-01", "2030-01-01"),
        ("[1, 2.5]", [1, 2.5]),
        ("{file: C:/day.csv}", {"file": "C:/day.csv"}),
    ],
)
def test_values_follow_yaml_1_2(text, value):
    assert parse_value(text, "--set") == value
    assert type(parse_value(text, "--set")) is type(value)


def test_keys_are_text_and_have_lines():
    tree, lines = parse_yaml(b"# note\n2030:\n  1.10: [1, 2]\n  tiers:\n    - {a: 1}\n    - b: 2\n", "s.yaml")
    assert tree == {"2030": {"1.10": [1, 2], "tiers": [{"a": 1}, {"b": 2}]}}
    assert (lines["2030",], lines["2030", "1.10"]) == (2, 3)
    assert (lines["2030", "tiers", "0"], lines["2030", "tiers", "1", "b"]) == (5, 6)


def test_aliases_and_merges_are_independent_copies():
    tree, lines = parse_yaml(b"a: &a\n  x: [1]\n  y: 2\nb: {y: 3, <<: [*a, {x: 0, z: 4}]}\nc: *a\n", "s.yaml")
    tree["a"]["x"].append(9)
    assert tree["b"] == {"x": [1], "y": 3, "z": 4}
    assert tree["c"] == {"x": [1], "y": 2}
    assert lines["b", "x"] == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_files_and_document_marks(encoding):
    content = "%YAML 1.2\r\n---\r\nname: Süd\r\n...\r\n".encode(encoding)
    assert parse_yaml(content, "s.yaml") == ({"name": "Süd"}, {("name",): 3})


def test_duplicates_and_tags_are_reported_together():
    with pytest.raises(InputError) as caught:
        data("a:\n  1: x\n  '1': y\nb: !!python/name:os.getcwd ''\nc: !include [x]\n")
    assert [(fault.line, fault.key) for fault in caught.value.faults] == [(3, "a.1"), (4, "b"), (5, "c")]


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(30))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("- 1", "key: value"),
        ("a: 1\n---\nb: 2", "line 3.*second document"),
        ("a:\n\tb: 1", "line 2.*tabs"),
        ("a: [1, 2\nb: 3", "from line 1"),
        ('a: "C:\\Users\\x"', "Windows path"),
        ("a:\xa0x\nb: 1", "line 1.*no-break"),
        ("a: &a [*a]", "alias"),
        ("a: {<<: 1}", "merges mappings"),
        ("{[1]: 2}", "key must be a name"),
        pytest.param("a: " + "[" * 5000, "nested deeper", id="deep"),
        pytest.param(BOMB, "limit", id="bomb"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        data(text)


def test_a_year_of_quarter_hours_inline():
    assert data("mw: [" + "0.25, " * 35_040 + "]") == {"mw": [0.25] * 35_040}
