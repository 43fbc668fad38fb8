"""The atlas says what the graph and the records do, however the store came to be."""

import sqlite3
from contextlib import closing

from episa.search.words import phrases_in
from episa.store.atlas import texts
from episa.store.reading import StoreReader
from tests.annotator import Annotator, baptism
from tests.support import Archive

FONDS = {"Reference code": "PT/X", "Title": 'Fundo "velho"\\\n\u2028\x01', "Level": "F", "Place": "Avis"}
LATER = [baptism(1, child="Zulmira") | {"Dates": "1900"}, baptism(3) | {"Parent": "PT/X/2"}]


def contents(archive):
    def found(table, word):
        return sorted((one.literal.text, one.iri, one.uses) for one in table.search(phrases_in(word), 0, 100))

    with StoreReader(archive.path).snapshot() as snapshot:
        atlas = snapshot.atlas
        return {
            "census": (atlas.classes(), atlas.properties()),
            "years": atlas.years(),
            "tree": (atlas.fonds(), atlas.children("PT_X"), atlas.parent("PT_X_3"), atlas.loose_counts()),
            "names": [found(atlas.names, word) for word in ("ana", "zulmira", "berta", "rufina")],
            "texts": [found(atlas.literals, word) for word in ("velho", "berta", "pais", "pt")],
            "counts": [atlas.literals.count(phrases_in(word)) for word in ("velho", "berta", "pais")],
            "places": found(atlas.places, "av*"),
        }


def test_changes_and_reviews_leave_it_as_a_new_store_has_it(archive, tmp_path, monkeypatch):
    monkeypatch.setattr(texts, "_HELD_IN_MEMORY", 2)
    archive.add(baptism(1, child="Berta") | {"Dates": "1812"}, baptism(2), baptism(3), extract=True)
    assert contents(archive)["counts"] == [0, 1, 1]
    archive.add(FONDS, *LATER, extract=True)
    annotator = Annotator(archive.path)
    annotator.correct(2, subject="Berta", date="1700")
    annotator.review(2, "Undo")
    fresh = Archive(tmp_path / "fresh")
    fresh.add(FONDS, baptism(2), *LATER, extract=True)
    found = contents(archive)
    assert found == contents(fresh)
    assert found["counts"] == [1, 0, 1]
    assert found["texts"][0][0][0] == FONDS["Title"].strip()
    assert found["tree"][1:3] == (["PT_X_1", "PT_X_2"], "PT_X_2")


def test_a_store_that_an_older_episa_wrote_gets_the_same_one_and_is_not_changed(archive):
    archive.add(FONDS, baptism(2), *LATER, extract=True)
    own = contents(archive)
    with closing(sqlite3.connect(archive.path / "episa.sqlite")) as database:
        database.executescript(
            "UPDATE settings SET value = 'older' WHERE name = 'derivation'; DELETE FROM census"
        )
    before = (archive.path / "episa.sqlite").read_bytes()
    assert contents(archive) == own
    assert (archive.path / "episa.sqlite").read_bytes() == before
    archive.add()
    with StoreReader(archive.path).snapshot() as snapshot:
        assert snapshot.has_own_atlas
    assert contents(archive) == own
