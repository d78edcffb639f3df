"""A TOML syntax error, with its line and its likely cause."""

import re

# The first whose patterns fit the parser's message and the line is the cause.
_CAUSES = (
    ("", "[“”‘’]", 'curly quotes are not quotes: type " instead'),
    ("twice", r"\s*\[", "a table can be opened only once: move these keys under the first one"),
    ("overwrite|Duplicate|immutable|redefine", "", "this key or table is set already, further up"),
    ("Unescaped|Invalid hex|scalar value", r"\\", "a backslash starts an escape: use / in paths, or 'single quotes'"),
    ("Invalid value", r"\b(True|False|TRUE|FALSE|Inf|INF)\b", "true, false and inf are written in lower case"),
    ("Invalid value", r"[=,\[]\s*-?\.\d", "a number needs a digit before its point, as in 0.5"),
    ("Invalid value", "[−–]", "that minus sign is a typographic one: type - instead"),
    ("Invalid value", r"=\s*\(", "a range is written with square brackets, as in [0.4, 1.6]"),
    ("Invalid value", r"=\s*(#.*)?$", "the key has no value"),
    ("Expected newline", r"=\s*-?[\d.]+\s*,\s*-?\d", "use a decimal point, and put a list in square brackets"),
    ("Expected newline", r"\d\s*(%|[A-Za-z])", "a number takes no unit or percent sign"),
    ("Expected newline|Invalid statement", "//|;", "a comment starts with #"),
    ("Expected '='", r"^[^=]*:", "write key = value, not key: value"),
    (
        "Expected '='|Invalid initial",
        r"^[^=]*[/^*+ ]\S[^=]*=",
        'a key with spaces or signs needs quotes, as in "C4/C2"',
    ),
    ("Illegal character|Unterminated", "", "a quote is not closed"),
    ("Unclosed array", "", "a comma or the closing ] is missing, here or on the line above"),
    (
        "Unclosed inline|Invalid initial",
        "{",
        "a table in braces must stay on one line, with commas between its keys only",
    ),
    ("Expected ']'", "", "a table's name must end with ], and have no spaces"),
    ("Invalid value", "", 'text needs quotes, as in "refmult3"'),
)


def explained(message: str, text: str) -> str:
    """
    >>> explained("Invalid value (at line 2, column 13)", "[centrality]\\nestimator = refmult3")
    'line 2, `estimator = refmult3`: text needs quotes, as in "refmult3" (Invalid value)'
    """
    lines, place = text.rstrip().split("\n"), re.search(r" \(at (?:line (\d+).*|end of document)\)$", message)
    if place is None:
        return message
    number, problem = min(int(place[1] or len(lines)), len(lines)), message[: place.start()]
    line = lines[number - 1].strip()
    causes = (cause for said, typed, cause in _CAUSES if re.search(said, problem) and re.search(typed, line))
    cause = next(causes, None)
    return f"line {number}, `{line[:120]}`: " + (f"{cause} ({problem})" if cause else problem)
