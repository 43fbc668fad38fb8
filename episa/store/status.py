"""What a store holds, who is writing to it, and what has been done to it."""

from dataclasses import asdict
from typing import Any

from episa.mapping.ruleset import RuleFile
from episa.store.database import scalar
from episa.store.holding import holder, notes_in
from episa.store.models import shipped_model
from episa.store.reading import Snapshot
from episa.store.runs import logged_runs
from episa.store.unfinished import unfinished_in


def status_of(snapshot: Snapshot) -> dict[str, Any]:
    folder, connection, records = snapshot.folder, snapshot.connection, snapshot.datasets()
    writer, unfinished = holder(folder), unfinished_in(folder)
    stopped = (note for note in notes_in(folder) if note != writer)
    follows_default = snapshot.settings.get("follows_default_rules")
    return {
        "store": str(folder),
        "format": scalar(connection, "PRAGMA user_version"),
        "records": sum(records.values()),
        "unextracted": sum(records.values()) - scalar(connection, "SELECT count(*) FROM events"),
        "triples": snapshot.triple_count,
        "reviews": snapshot.reviews.count(),
        "base": snapshot.base,
        "rules": "isadg" if follows_default else RuleFile.from_json(snapshot.rules_json).path,
        "model": "shipped" if snapshot.model is shipped_model() else snapshot.model.place,
        "datasets": snapshot.all_datasets(),
        "writer": writer and _some(writer, "command", "started", "process", "user", "host"),
        "unfinished": unfinished and _some(unfinished, "command", "done", "total"),
        "runs": [run._asdict() for run in logged_runs(connection, stopped)],
    }


def _some(whole: Any, *names: str) -> dict[str, Any]:
    return {name: value for name, value in asdict(whole).items() if name in names}
