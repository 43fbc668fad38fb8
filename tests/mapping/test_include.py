import pytest

from episa.mapping.ruleset import RuleError, RuleFile, RuleSet
from tests.support import event, mapped_graph


def test_included_rules_give_what_they_give_alone():
    given = {"Reference code": "A/1", "Title": "Um"}, [event("death", subject="Ana")]
    assert set(mapped_graph("@include 'isadg' @include 'isadg'", *given)) == set(
        mapped_graph("isadg", *given)
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("@include 'other.mdl'", "my.mdl:1:10: error: @include takes the name of shipped rules: cdli"),
        ("@include 'isadg'\n['Title', V] $IDE31 -> P3 -> E999{V}", "my.mdl:2:30: error: unknown class"),
    ],
)
def test_a_mistake_keeps_its_place_in_the_users_file(text, cause):
    with pytest.raises(RuleError, match=cause):
        RuleSet(RuleFile("my.mdl", text))
