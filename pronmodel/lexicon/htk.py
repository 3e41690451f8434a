"""HTK's quoting of words, and its optional output symbol."""

import re

_ESCAPE = re.compile(rb"\\([0-3][0-7]{2}|.)", re.DOTALL)
_TELLTALE_ESCAPE = re.compile(r"""\\(['"]|[23][0-7]{2})""")


def is_marked(word: str, fields: list[str]) -> bool:
    """Whether a line has something that only HTK writes."""
    return _has_output_symbol(fields) or ("\\" in word and _TELLTALE_ESCAPE.search(word) is not None)


def parse_entry(word: str, fields: list[str]) -> tuple[str, list[str]]:
    """The plain word, and the fields after the output symbol."""
    if len(word) > 2 and word[0] == word[-1] and word[0] in "'\"":
        word = word[1:-1]
    data = _ESCAPE.sub(lambda m: bytes([int(m[1], 8)]) if len(m[1]) == 3 else m[1], word.encode())
    try:
        word = data.decode()
    except UnicodeDecodeError:
        word = data.decode("latin-1")
    return word, fields[1:] if _has_output_symbol(fields) else fields


def escape(word: str) -> str:
    word = word.replace("\\", "\\\\")
    return f"\\{word}" if word[0] in "'\"" else word


def _has_output_symbol(fields: list[str]) -> bool:
    return len(fields) > 1 and fields[0][0] == "[" and fields[0][-1] == "]"
