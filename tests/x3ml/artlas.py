"""The Artl@s mappings' policies, and invented rows for them."""

from xml.sax.saxutils import escape

POLICIES = {
    "address": "address",
    "article": "article",
    "cat_has_committee": "cat_has_committee",
    "cat_language": "catalog",
    "catalog": "catalog",
    "city_new": "city",
    "committee": "committee",
    "country": "nation",
    "exhib_group": "exhib_group",
    "exhib_section": "exhib_section",
    "exhibition": "exhibition",
    "personage": "personage",
    "personage_with_wd": "personage",
    "works": "work",
    "works_category": "work",
    "works_medium": "work",
}
ROWS = {
    "exhibition": [
        {
            "id": 1,
            "title": "Salão da Primavera",
            "begin_full_date": "1913-04-02",
            "end_full_date": "1913-05-30",
            "id_city": 5,
            "traveling": "f",
        }
    ],
    "catalog": [
        {
            "id": 2,
            "title": "Catálogo ilustrado",
            "publishing_year": 1913,
            "id_exhibition": 1,
            "editor": "Casa Meda",
        }
    ],
    "personage": [
        {
            "id": 3,
            "name": "Quintela",
            "first_name": "Leonor",
            "birth_date": 1871,
            "death_date": "",
            "gender": "F",
        },
        {"id": 4, "name": "Vilaverde", "first_name": "", "birth_date": 1880, "id_birth_address": 8},
    ],
    "city_new": [{"id": 5, "name": "Porto", "wkt": "POINT(-8.61 41.15)"}],
    "address": [{"id": 8, "road_num": 12, "road": "Rua das Flores", "id_city": 5}],
    "works": [
        {
            "id": 6,
            "title": "Barcos no Douro",
            "subtitle": "",
            "id_author": 3,
            "start_conc_date": 1912,
            "id_exhibition": 1,
            "id_catalog": 2,
            "id_section": "",
        },
        {"id": 7, "title": "Natureza morta", "id_author": 4, "start_conc_date": "", "size": ""},
    ],
}


def table(rows):
    cells = ("".join(f"<{name}>{escape(str(value))}</{name}>" for name, value in row.items()) for row in rows)
    return "<data>\n" + "".join(f"<row>{row}</row>\n" for row in cells) + "</data>\n"
