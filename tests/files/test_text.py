import pytest

from gridhubs.errors import InputError
from gridhubs.files.limits import MAX_FILE_BYTES
from gridhubs.files.text import decode, read_bytes

TEXT = "name: Wärme 5 €\nsize: 12\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding), "f") == TEXT


@pytest.mark.parametrize(("word", "encoding"), [("нагрузка", "cp1251"), ("电力负荷", "gbk")])
def test_other_code_pages_must_be_named(word, encoding):
    content = f"a\n{word}".encode(encoding)
    with pytest.raises(InputError, match=r"line 2.*encoding"):
        decode(content, "f")
    assert decode(content, "f", encoding) == f"a\n{word}"


def test_a_comment_may_be_in_any_code_page():
    assert decode("a: 1 # нагрузка".encode("cp1251"), "f", comment="#").startswith("a: 1 #")


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        ("Wärme\n".encode() + b"K\xe4lte", None, "line 2.*not UTF-8"),
        (b"\x00\x01\x02\x00\x00\x00", None, "not a text file"),
        (b"a", "klingon", "not a text encoding"),
        (b"a", "zlib", "not a text encoding"),
        (b"\xe4", "utf-8", "not valid utf-8"),
    ],
)
def test_undecodable_text(content, encoding, message):
    with pytest.raises(InputError, match=message):
        decode(content, "f", encoding)


def test_reading_a_path(tmp_path):
    (tmp_path / "day.csv").write_bytes(b"abc")
    assert read_bytes(tmp_path / "day.csv") == b"abc"
    with pytest.raises(InputError, match=r"did you mean `day\.csv`"):
        read_bytes(tmp_path / "days.csv")
    with pytest.raises(InputError, match="folder"):
        read_bytes(tmp_path)
    with (tmp_path / "large").open("wb") as stream:
        stream.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit"):
        read_bytes(tmp_path / "large")
