"""From a path to bytes, and from bytes to text."""

from __future__ import annotations

import codecs
import re
import stat
from pathlib import Path

from gridhubs.errors import Fault, InputError, suggestion
from gridhubs.files.limits import MAX_FILE_BYTES, MEGABYTE

# UTF-32 comes first because its mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
# Western text has accents here and there; other scripts, read as Western, give whole words of them.
_NOT_WESTERN = re.compile("[À-ÿ]{4}|[^\x00-\x7f\xa0]{6}|[a-z][³¹¿£¥][a-z]|\ufffd")


def read_bytes(path: Path) -> bytes:
    """The content of an ordinary file that is within the size limit."""
    name = str(path)
    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):
            kind = "a folder" if stat.S_ISDIR(mode) else "a device or a pipe"
            raise InputError(Fault(f"this is {kind}; give the path of a file", name))
        with path.open("rb") as stream:
            content = stream.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(Fault(f"no such file; {_missing_file_fix(path)}", name)) from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(Fault(f"cannot be read ({reason}); check the path and its permissions", name)) from None
    check_size(content, name)
    return content


def check_size(content: bytes, name: str, limit: int = MAX_FILE_BYTES) -> None:
    if len(content) > limit:
        message = f"the file is larger than the limit of {limit // MEGABYTE} MB; split it or drop what is not used"
        raise InputError(Fault(message, name))


def decode(content: bytes, name: str, encoding: str | None = None, *, comment: str | None = None) -> str:
    """Text with `\\n` line ends. What follows the `comment` sign on a line may be in any code page."""
    check_size(content, name)
    marked = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content)
    try:
        text = _tidy(content.decode(known or "utf-8"))
    except LookupError:
        message = f"`{encoding}` is not a text encoding; use a name such as utf-8, cp1252 or cp1251"
        raise InputError(Fault(message, name, key="encoding")) from None
    except ValueError as error:
        if known:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(Fault(f"this is not valid {known} text; save the file as UTF-8", name, line)) from None
        text = _legacy_text(content, name, comment)
    if "\0" in text:
        raise InputError(Fault("this is not a text file, or it is damaged; save it as UTF-8 text", name))
    return text


def _tidy(text: str) -> str:
    # DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and line ends leave a zero in every other byte."""
    even, odd = content[0:4096:2].count(0), content[1:4096:2].count(0)
    if max(even, odd) <= 4 * min(even, odd) or max(even, odd) * 8 < len(content[:4096]):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _legacy_text(content: bytes, name: str, comment: str | None) -> str:
    """Text that is not valid UTF-8: Western Windows text, unless it shows signs of being something else."""
    text = _tidy(content.decode("utf-8", errors="replace"))
    broken = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) >= 2 * broken:
        suspect = re.compile("\ufffd")
        message = "a character on this line is not UTF-8, though others in the file are; type it again"
    else:
        text, suspect = _tidy(content.decode("cp1252", errors="replace")), _NOT_WESTERN
        message = (
            "the text is neither UTF-8 nor Western European, and its code page cannot be told; "
            "save the file as UTF-8 or, for profiles, name the code page, as in `encoding: cp1251`"
        )
    meaningful = re.sub(f"{re.escape(comment)}.*", "", text) if comment else text
    if "\0" not in text and (odd := suspect.search(meaningful)):
        raise InputError(Fault(message, name, meaningful.count("\n", 0, odd.start()) + 1))
    return text


def _missing_file_fix(path: Path) -> str:
    try:
        fix = suggestion(path.name, sorted(other.name for other in path.parent.glob(f"*{path.suffix}")))
    except (OSError, ValueError):
        fix = ""
    return fix if fix.startswith("did you mean") else "check the path"
