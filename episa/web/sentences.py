"""An event in plain words."""

from episa.records.events import Event
from episa.text import translatable
from episa.web.language import _, date_in_words, language, listed, terms

_SENTENCES = {
    "baptism": translatable("%(who)s was baptised%(when)s."),
    "birth": translatable("%(who)s was born%(where)s%(when)s."),
    "marriage": translatable("%(who)s was married%(whom)s%(when)s."),
    "death": translatable("%(who)s died%(when)s."),
    "inventory": translatable("%(who)s left an estate, which was inventoried%(when)s."),
    "will": translatable("%(who)s made a will%(when)s."),
    "passport": translatable("%(who)s had a passport%(whither)s%(when)s."),
    "transfer": translatable("The documents were transferred%(giver)s%(taker)s%(when)s."),
}


def sentence(event: Event) -> str:
    """Empty for a kind of the user's own."""
    if event.kind not in _SENTENCES:
        return ""

    def named(*roles: str) -> str:
        return listed([fact.value for role in roles for fact in event.facts if fact.role == role])

    def phrase(words: str, *roles: str) -> str:
        return " " + _(words, name=named(*roles), spouse=named(*roles)) if named(*roles) else ""

    who = named("subject") or _("Someone unnamed")
    if parents := named("father", "mother"):
        who = _("%(who)s, child of %(parents)s,", who=who, parents=parents)
    date = next((fact.value for fact in event.facts if fact.role == "date"), "")
    on_or_in = translatable("on %(date)s") if date.count("-") == 2 else translatable("in %(date)s")
    text = _(
        _SENTENCES[event.kind],
        who=who,
        when=date and " " + _(on_or_in, date=date_in_words(date)),
        where=phrase(translatable("in %(name)s"), "birthplace"),
        whom=phrase(translatable("to %(spouse)s"), "spouse"),
        whither=phrase(translatable("for %(name)s"), "destination"),
        giver=phrase(translatable("from %(name)s"), "from"),
        taker=phrase(translatable("to %(name)s"), "to"),
    )
    return text.removesuffix(".") if text.endswith("..") else text


def in_words(name: str) -> str:
    """A kind, a role or a verdict."""
    return terms(language()).get(name) or name.replace("_", " ").capitalize()
