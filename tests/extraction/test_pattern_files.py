import pytest

from episa.errors import EpisaError
from episa.extraction.extractor import Extractor
from episa.extraction.grammar import Grammar


def append(path, text):
    """Adds to a file, and gives the number of the first new line."""
    before = path.read_text(encoding="utf-8")
    path.write_text(before + text, encoding="utf-8")
    return before.count("\n") + 1


def test_a_house_style_is_a_few_lines_of_data(patterns, record):
    append(patterns / "birth.toml", "[facts.begotten]\nmatch = ['gerado por @couple(father, mother)']\n")
    [[event]] = Extractor(patterns).extract([record("Rui Gaio", "Natural de Faro, gerado por Gil Sá e Eva.")])
    assert [(fact.role, fact.value, fact.pattern) for fact in event.facts[2:]] == [
        ("father", "Gil Sá", "begotten"),
        ("mother", "Eva", "begotten"),
    ]


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("match = ['(filho de']", "'(' is not closed"),
        ("match = ['filho } de']", "'}' closes nothing"),
        ("match = ['* filho']", "'*' is out of place"),
        ("match = ['(filho de)+']", "repeats one token"),
        ("match = ['filho?']", "can match nothing"),
        ("match = ['<nmae>']", "Did you mean 'name'?"),
        ("match = ['<lower capital>']", "cannot exist"),
        ("match = ['@cuople(father, mother)']", "Did you mean 'couple'?"),
        ("match = ['@couple(father)']", "needs a role for its $2"),
        ("match = ['{fahter: <name>}']", "Did you mean 'father'?"),
        (f"match = ['{'(a b | c d) ' * 10}']", "over 600 forms"),
        ("match = ['a']\nfields = ['Titel']", "Did you mean 'Title'?"),
        ("match = ['a']\nalso = 'nothing'", "not a known clue"),
        ("labelled = true", "needs a list named 'match'"),
    ],
)
def test_a_broken_pattern_is_named_with_its_file_and_line(patterns, entry, cause):
    line = append(patterns / "birth.toml", f"[facts.broken]\n{entry}\n")
    with pytest.raises(EpisaError) as raised:
        Grammar(patterns)
    assert f"birth.toml:{line}: in 'facts.broken'" in str(raised.value)
    assert cause in str(raised.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[facts.x]\nmatch = 'a'\n",
            r"birth\.toml:\d+: in 'facts\.x\.match': This must be a list of strings",
        ),
        ("[facts.x]\nmatch = ['a']\nlabeled = true\n", r"birth\.toml:\d+: .*Did you mean 'labelled'"),
        ("loop = '@loop'\n[facts.x]\nmatch = ['@loop']\n", "'@loop' contains itself"),
        ("[facts.x\n", r"birth\.toml: this is not TOML.*line \d+"),
    ],
)
def test_a_malformed_file_is_refused(patterns, text, message):
    append(patterns / "birth.toml", text)
    with pytest.raises(EpisaError, match=message):
        Grammar(patterns)
