import pytest

from episa.errors import EpisaError
from episa.extraction.grammar import Grammar
from episa.extraction.pattern_files import PatternFile


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("match = ['(filho de']", "'(' is not closed"),
        ("match = ['filho } de']", "'}' closes nothing"),
        ("match = ['* filho']", "'*' is out of place"),
        ("match = ['(filho de)+']", "repeats one token"),
        ("match = ['filho?']", "can match nothing"),
        ("match = ['<nmae>']", "Did you mean 'name'?"),
        ("match = ['<number capital>']", "cannot exist"),
        ("match = ['@cuople(father, mother)']", "Did you mean 'couple'?"),
        ("match = ['@couple(father)']", "needs a role for its $2"),
        ("match = ['{fahter: <name>}']", "Did you mean 'father'?"),
        (f"match = ['{'(a b | c d) ' * 10}']", "over 600 forms"),
        ("match = ['a']\nfields = ['Titel']", "Did you mean 'Title'?"),
        ("match = ['a']\nalso = 'nothing'", "not a known clue"),
        ("labelled = true", "needs a list named 'match'"),
    ],
)
def test_a_broken_pattern_is_named_with_its_file_and_line(entry, cause):
    with pytest.raises(EpisaError) as raised:
        Grammar([PatternFile("birth.toml", f"# Ours\n\n[facts.broken]\n{entry}\n")])
    assert "birth.toml:3: in 'facts.broken'" in str(raised.value)
    assert cause in str(raised.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[facts.x]\nmatch = 'a'\n",
            r"birth\.toml:\d+: in 'facts\.x\.match': This must be a list of strings",
        ),
        ("[facts.x]\nmatch = ['a']\nlabeled = true\n", r"birth\.toml:\d+: .*Did you mean 'labelled'"),
        ("[phrases]\nloop = '@loop'\n[facts.x]\nmatch = ['@loop']\n", "'@loop' contains itself"),
        ("[facts.x\n", r"birth\.toml: this is not TOML.*line \d+"),
    ],
)
def test_a_malformed_file_is_refused(text, message):
    with pytest.raises(EpisaError, match=message):
        Grammar([PatternFile("birth.toml", text)])
