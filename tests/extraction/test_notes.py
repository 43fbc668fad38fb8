"""A later marriage or death, told in a baptism or a biography, holds only its people and its date."""

import pytest

MARRIAGE = "marriage: subject=Rui Gaio; spouse=Rita Sá"


@pytest.mark.parametrize(
    ("child", "note", "events"),
    [
        (
            "Rui",
            "Casou com Rita Sá em 3 de Maio de 1900.",
            ["marriage: subject=Rui; spouse=Rita Sá; date=1900-05-03"],
        ),
        (
            "Ana",
            "Casou a 3/5/1900 com o Dr. Luís Sá e Melo.",
            ["marriage: subject=Luís Sá e Melo; spouse=Ana; date=1900-05-03"],
        ),
        (
            "Ana",
            "Casou com Rui Neto, natural de Faro, filho de Gil Neto.",
            ["marriage: subject=Rui Neto; spouse=Ana"],
        ),
        ("Rui", "Faleceu em Lisboa a 9 de Junho de 1950.", ["death: subject=Rui; date=1950-06-09"]),
        ("Rui", "Falleceu em 9 de Junho de 1902.", ["death: subject=Rui; date=1902-06-09"]),
        ("Rui", "FALECEU EM 1950.", ["death: subject=Rui; date=1950"]),
        ("Rui", "Faleceu na freguesia de Cabril.", ["death: subject=Rui"]),
        (
            "Rui",
            "Averbamentos: Casou com Rita Sá em 1900. Enviuvou em 1920. Faleceu em 1950.",
            ["marriage: subject=Rui; spouse=Rita Sá; date=1900", "death: subject=Rui; date=1950"],
        ),
        (
            "Rui",
            "Casou com Rita Sá em 1900. Casou em segundas núpcias com Olga Neto em 1922.",
            [
                "marriage: subject=Rui; spouse=Rita Sá; date=1900",
                "marriage: subject=Rui; spouse=Olga Neto; date=1922",
            ],
        ),
        ("Ana", "Enviuvou em 1920.", []),
        ("Rui", "Os pais casaram em 1870.", []),
    ],
)
def test_a_note_on_a_baptism(found, child, note, events):
    assert found(f"Registo de baptismo de {child}", f"Mãe: Eva Gaio\n{note}") == [
        f"baptism: subject={child}; mother=Eva Gaio",
        *events,
    ]


@pytest.mark.parametrize(
    ("sentence", "events"),
    [
        (
            "Em 1900 casou com D. Rita Sá, filha de Luís Sá.",
            ["marriage: subject=Rui Gaio; date=1900; spouse=Rita Sá"],
        ),
        (
            "Casou-se com Rita Sá e morreu em Junho de 1950.",
            [MARRIAGE, "death: subject=Rui Gaio; date=1950-06"],
        ),
        ("Veio a falecer no Porto, a 9 de Junho de 1950.", ["death: subject=Rui Gaio; date=1950-06-09"]),
        ("Casou com Rita Sá, que faleceu em 1920.", [MARRIAGE]),
        ("A sua filha Olga Gaio casou com Luís Sá em 1925.", []),
        ("Herdou a quinta do tio, Luís Gaio, que morreu em 1890.", []),
        ("Esteve para casar com Rita Sá.", []),
    ],
)
def test_a_sentence_in_a_biography(found, sentence, events):
    assert found("Rui Gaio", biography=f"Nasceu em Meda em 1875. {sentence}") == [
        "birth: subject=Rui Gaio; birthplace=Meda; date=1875",
        *events,
    ]


def test_a_biography_with_no_birth_fact_still_has_its_death(found):
    assert found("Rui Gaio", biography="Foi médico. Faleceu em 1950.") == [
        "death: subject=Rui Gaio; date=1950"
    ]
