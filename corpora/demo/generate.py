"""Makes archive.csv: `python corpora/demo/generate.py`. Every person, place and institution is invented."""

import csv
import io
import random
import tomllib
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

HERE = Path(__file__).resolve().parent
TEXTS = tomllib.loads((HERE / "texts.toml").read_text(encoding="utf-8"))
WORDS = {name: words.split(", ") for name, words in TEXTS["words"].items()}
INHERITED = ("Producer", "Repository", "Language", "Place", "Access")


@dataclass
class Family:
    """The fields are the placeholders of the styles in texts.toml."""

    father: str
    mother: str
    paternal_grandfather: str
    paternal_grandmother: str
    maternal_grandfather: str
    maternal_grandmother: str
    parish: str
    hamlet: str
    trade: str
    married: date


@dataclass
class Child:
    name: str
    is_boy: bool
    family: Family
    born: date


def written(day):
    return f"{day.day} de {WORDS['months'][day.month - 1]} de {day.year}"


def invent_families(parish, first_year, chance):
    """A parish's couples, the first of which is given in texts.toml."""
    men, women = (chance.sample(WORDS[sex], 14) for sex in ("men", "women"))
    surnames = chance.sample(WORDS["surnames"], 28)
    couples = [parish["first_couple"], *zip(men, surnames[:14], women, surnames[14:], strict=True)]
    for number, (man, his, woman, hers) in enumerate(couples):
        grandparents = (
            f"{chance.choice(WORDS[sex])} {surname}"
            for own in (his, hers)
            for sex, surname in (("men", own), ("women", chance.choice(WORDS["surnames"])))
        )
        married = date(first_year, 1, 9) + timedelta(
            days=number and 400 + 230 * number + chance.randrange(90)
        )
        home = (parish["name"], chance.choice(parish["hamlets"]), chance.choice(WORDS["trades"]))
        yield Family(f"{man} {his}", f"{woman} {hers}", *grandparents, *home, married)


def invent_children(families, parish, chance):
    children = [Child(parish["first_child"], False, families[0], families[0].married + timedelta(days=397))]
    for family in families:
        born = family.married + timedelta(days=500 if family is families[0] else 0)
        names = [(name, sex == "men") for sex in ("men", "women") for name in WORDS[sex]]
        for name, is_boy in chance.sample(names, chance.randint(4, 7)):
            born += timedelta(days=chance.randint(400, 800))
            children.append(Child(name, is_boy, family, born))
    return sorted(children, key=lambda child: child.born)


def entry(day, family, child=None, **more):
    """The values for one entry's placeholders."""
    values = {**vars(family), "day": day, "date": written(day), **more}
    if child:
        values |= {"child": child.name, "o": "o" if child.is_boy else "a"}
        values |= {"born": written(child.born), "born_iso": child.born.isoformat()}
    return values


def parish_entries(families, children, chance):
    baptisms, deaths = [], []
    for child in children:
        friends = chance.choice([family for family in families if family is not child.family])
        day = child.born + timedelta(days=chance.randint(3, 14))
        baptisms.append(entry(day, child.family, child, godfather=friends.father, godmother=friends.mother))
    for child in [child for child in children if not child.is_boy][3::3]:
        age = chance.randint(2, 19)
        deaths.append(entry(child.born + timedelta(days=365 * age + 40), child.family, child, age=age))
    marriages = [entry(family.married, family) for family in families]
    return {"baptisms": baptisms, "marriages": marriages, "deaths": deaths}


def books(series, entries):
    """A series' entries in date order, shared out among its books, each in its own house style."""
    entries = sorted(entries, key=lambda values: values["day"])
    size = -(-len(entries) // len(series["styles"]))
    for number, style in enumerate(series["styles"]):
        pages = entries[number * size : (number + 1) * size]
        first, last = pages[0]["day"].year, pages[-1]["day"].year
        items = [
            {
                **{
                    field: text.format(number=page, **values)
                    for field, text in TEXTS["styles"][style].items()
                },
                "Dates": values["day"].isoformat(),
                "Description level": "Documento simples",
                "Extent": "1 f.; papel",
            }
            for page, values in enumerate(pages, 1)
        ]
        yield {
            "Title": f"{series['book']} ({first}-{last})",
            "Description level": "Unidade de instalação",
            "Extent": f"1 livro ({len(pages) + 2} f.); papel",
            "Location": f"Depósito 1, {series['shelf']}, livro {number + 1}",
            "parts": items,
        }


def rows(unit, code, inherited, digits=3):
    """A unit, then everything beneath it. A unit with no dates of its own spans those of its parts."""
    inherited = inherited | {field: unit[field] for field in INHERITED if field in unit}
    below = [
        row
        for number, part in enumerate(unit.get("parts", ()), 1)
        for row in rows(part, f"{code}/{number:0{digits}}", inherited, digits + 1)
    ]
    years = sorted(end[:4] for row in below for end in row["Dates"].split("/"))
    dates = {"Dates": f"{years[0]}/{years[-1]}"} if years else {}
    return [{**inherited, **dates, **unit, "Reference code": code}, *below]


def archive():
    chance = random.Random(1812)
    recruits, all_rows = [], []
    for code, fonds in TEXTS["fonds"].items():
        entries = {"census": recruits}
        if parish := fonds.get("parish"):
            families = list(invent_families(parish, parish["first_year"], chance))
            children = invent_children(families, parish, chance)
            entries = parish_entries(families, children, chance)
            boys = (child for child in children if child.is_boy)
            recruits += [entry(date(boy.born.year + 20, 2, 1), boy.family, boy) for boy in boys]
        parts = [
            {**part, "parts": list(books(part, entries[part["entries"]]))} if "entries" in part else part
            for part in fonds["parts"]
        ]
        all_rows += rows({**fonds, "parts": parts}, code, TEXTS["common"])
    output = io.StringIO()
    writer = csv.DictWriter(output, TEXTS["columns"], extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(all_rows)
    return output.getvalue()


if __name__ == "__main__":
    (HERE / "archive.csv").write_text(archive(), encoding="utf-8", newline="\n")
