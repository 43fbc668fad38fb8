import re

from episa.resources import PACKAGE


def test_no_regular_expression_repeats_a_group_possessively():
    """Python before 3.11.5, as in Debian 12, matches `(?:x)*+` wrongly. Write `(?>(?:x)*)`."""
    possessive = re.compile(r"(?<![\\(])\)[*+?]\+")
    sources = {path.name: path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}
    assert "tokens.py" in sources
    assert [name for name, text in sources.items() if possessive.search(text)] == []
