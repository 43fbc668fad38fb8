"""EAC-CPF, of 2010 and 2.0: one authority record for each identity."""

from collections.abc import Iterator

from episa.records.date_checks import stated_dates
from episa.records.fields import Aliases, own_headings
from episa.resources import rule_table
from episa.sources.rows import Remark, Row
from episa.sources.xml.nodes import Node
from episa.sources.xml.prose import joined, line, prose, standard_range

_TABLE = rule_table("xml.toml")["eac"]
_FIELDS = own_headings(_TABLE["fields"])
_GROUPS = frozenset(_TABLE["groups"])
_NAME_SETS = ("nameEntryParallel", "nameEntrySet")

Pairs = Iterator[tuple[str, str]]


def read_authority(record: Node, number: int, aliases: Aliases) -> Iterator[Row | Remark]:
    control = [pair for section in record.children("control") for pair in _control(section, aliases)]
    descriptions = record.descendants("cpfDescription")
    if not any(line(part) for description in descriptions for part in description.descendants("nameEntry")):
        yield Remark("error", number, "this authority record names no one. Give it a <nameEntry>.")
        return
    for position, description in enumerate(descriptions):
        # One person's several identities share a record, and a citation of it means the first.
        shared = [
            ("Other identifier" if position and name == "Authority ID" else name, text)
            for name, text in control
        ]
        yield Row(number, [*_names(description), *_described(description, aliases), *shared])


def _control(control: Node, aliases: Aliases) -> Pairs:
    yield "Repository code", control.text_of("agencyCode") or control.text_of("agencyName")
    for part in control.children():
        yield aliases.name(part.tag, _FIELDS), prose(part)


def _names(description: Node) -> Pairs:
    entries = []
    for identity in description.children("identity"):
        for holder in (identity, *identity.children(*_NAME_SETS)):
            entries += [
                (entry, holder is not identity and _is_authorized(holder))
                for entry in holder.children("nameEntry")
            ]
    entries = [(entry, in_authorized_set) for entry, in_authorized_set in entries if _name(entry)]
    main = next(
        (entry for entry, in_set in entries if in_set or _is_authorized(entry)),
        entries[0][0] if entries else None,
    )
    for entry, _ in entries:
        yield "Authorized name" if entry is main else "Other names", _name(entry)
        if details := "; ".join(line(part) for part in entry.children() if part.tag != "part" and line(part)):
            yield "Name details", f"{_name(entry)}: {details}"


def _is_authorized(entry: Node) -> bool:
    marks = (entry.get("status"), entry.get("localType").casefold(), entry.get("preferredForm"))
    return bool(entry.children("authorizedForm") or {"authorized", "autorisée", "true"}.intersection(marks))


def _name(entry: Node) -> str:
    return joined(map(line, entry.children("part")), ", ") or entry.own_text()


def _described(group: Node, aliases: Aliases) -> Pairs:
    yield "Notes", group.own_text()
    for part in group.children():
        field = aliases.name(part.tag, _FIELDS)
        if part.tag in _GROUPS:
            yield from _described(part, aliases)
        elif part.tag == "existDates":
            yield from _existence(part)
        elif part.tag in ("cpfRelation", "relation"):
            yield from _relation(part)
        elif part.tag == "entityType":
            yield field, part.get("value") or line(part)
        elif part.tag == "place":
            names = [line(name) for name in part.children("placeEntry", "placeName")]
            yield from ((field, name) for name in names)
            yield "Place details", "" if names == [line(part)] else prose(part)
        elif part.tag != "nameEntry":
            kind, text = part.get("resourceRelationType") or part.get("localType"), prose(part)
            yield field, f"{kind}: {text}" if kind and text else text


def _existence(dates: Node) -> Pairs:
    for date in dates.descendants("dateRange", "date"):
        ends = ("".join(map(line, date.children(end))) for end in ("fromDate", "toDate"))
        written = " – ".join(ends).strip() if date.tag == "dateRange" else line(date)
        normal = standard_range(date, "fromDate", "toDate", "standardDate") or date.get("standardDate")
        # The normal form comes first, since the graph takes its dates from the first that it can read.
        yield from reversed(stated_dates("Dates of existence", written, normal))
    yield from (("Notes", prose(note)) for note in dates.children("descriptiveNote"))


def _relation(relation: Node) -> Pairs:
    targets = relation.children("targetEntity")
    if relation.tag == "cpfRelation":
        yield from (("Related actor", line(entry)) for entry in relation.children("relationEntry")[:1])
    yield from (
        ("Related actor", _name(t)) for t in targets if t.get("targetType") not in ("resource", "function")
    )
    kind = relation.get("cpfRelationType")
    text = prose(relation) + "".join(f" <{uri}>" for target in targets if (uri := target.get("valueURI")))
    yield "Relations", f"{kind}: {text}" if kind else text
