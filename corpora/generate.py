"""Makes training.jsonl from templates.toml: `python corpora/generate.py`. It is the same each time."""

import json
import random
import re
import tomllib
from pathlib import Path

HERE = Path(__file__).resolve().parent
FIELDS = ("Title", "Scope and content", "Biographical history", "Recipient")
MONTHS = "Janeiro Fevereiro Março Abril Maio Junho Julho Agosto Setembro Outubro Novembro Dezembro"
CHOICE = re.compile(r"\[([^\[\]]*)\]")
PLACEHOLDER = re.compile(r"\{(~?)(?:(\w+)\.)?(\w+)\}")


class Filling:
    """One record made from a template, with the facts that were written into it."""

    def __init__(self, kind, values, chance):
        self.kind, self.values, self.chance = kind, values, chance
        self.is_male = kind == "marriage" or chance.random() < 0.6
        self.subject = self.name(self.is_male, surnames=0 if kind == "baptism" else chance.randint(1, 3))
        self.year = chance.randint(1700, 1940)
        self.events = {}

    def line(self, template):
        while CHOICE.search(template):
            template = CHOICE.sub(lambda choice: self.chance.choice(choice[1].split("|")), template)
        texts = (text.strip() for text in PLACEHOLDER.sub(self.fill, template).split("¦"))
        record = {field: text for field, text in zip(FIELDS, texts, strict=False) if text}
        events = [{"kind": kind, "facts": list(facts.items())} for kind, facts in self.events.items()]
        return {"record": record, "events": events}

    def fill(self, placeholder):
        is_filler, kind, role = placeholder.groups()
        if role == "o":
            return "o" if self.is_male else "a"
        text, value = self.date() if role.endswith("date") else (self.words(role),) * 2
        if role == "year_date":
            role, text, value = "date", value[:4], value[:4]
        if not is_filler:
            self.events.setdefault(kind or self.kind, {"subject": self.subject})[role] = value
        return text

    def words(self, role):
        if role == "subject":
            return self.subject
        if role in ("number", "year"):
            return str(self.chance.randint(1, 90) + (self.year if role == "year" else 0))
        if role in ("birthplace", "residence", "destination"):
            return self.pick("place")
        if role in self.values:
            return self.pick(role)
        is_male = not self.is_male if role == "spouse" else not role.endswith(("mother", "woman"))
        return self.name(is_male, self.chance.randint(1, 2))

    def name(self, is_male, surnames):
        name = " ".join([self.pick("male" if is_male else "female"), *map(self.pick, ["surname"] * surnames)])
        # "e Melo" follows a surname, never a given name.
        return re.sub(r"^(\w+) e ", r"\1 de ", name)

    def date(self):
        year, month, day = self.year, self.chance.randint(1, 12), self.chance.randint(1, 28)
        self.year += 1
        name, iso = MONTHS.split()[month - 1], f"{year}-{month:02}-{day:02}"
        forms = (f"{day} de {name} de {year}", f"{day} {name.lower()} {year}", f"{day:02}.{month:02}.{year}")
        return self.chance.choice((*forms, forms[0], iso, f"{day}/{month}/{year}")), iso

    def pick(self, sort):
        return self.chance.choice(self.values[sort].split()).replace("_", " ")


def lines():
    groups = tomllib.loads((HERE / "templates.toml").read_text(encoding="utf-8"))
    values = groups.pop("values")
    for kind, group in groups.items():
        for number, template in enumerate(group["templates"], 1):
            chance = random.Random(template)
            made = (Filling(kind, values, chance).line(template) for _ in range(group["count"]))
            distinct = {json.dumps(line["record"]): line for line in made}
            for copy, line in enumerate(distinct.values(), 1):
                yield json.dumps({"id": f"{kind}-{number}-{copy}", **line}, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    (HERE / "training.jsonl").write_text("".join(lines()), encoding="utf-8", newline="\n")
