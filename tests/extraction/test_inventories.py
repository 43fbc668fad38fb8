import pytest


@pytest.mark.parametrize(
    ("title", "facts"),
    [
        ("Inventário obrigatório de Rui Gaio", "subject=Rui Gaio"),
        ("Inventário orfanológico por óbito de D. Rita de Sousa e Melo", "subject=Rita de Sousa e Melo"),
        (
            "Inventario orphanologico por fallecimento de Thereza Roiz, viuva de Manoel Dias",
            "subject=Thereza Roiz; spouse=Manoel Dias",
        ),
        ("INVENTÁRIO DE MENORES POR ÓBITO DE RUI GAIO", "subject=RUI GAIO"),
        ("Inv. orf. de Mª da Luz", "subject=Mª da Luz"),
        ("Partilha dos bens que ficaram por morte do Capitão Rui Gaio", "subject=Rui Gaio"),
        ("Relação dos bens da herança de Rui Gaio", "subject=Rui Gaio"),
    ],
)
def test_a_title_alone(found, title, facts):
    assert found(title) == [f"inventory: {facts}"]


@pytest.mark.parametrize(
    ("text", "facts"),
    [
        (
            "Inventariado: Rui Gaio\nInventariante: Rita Sá\nFreguesia: Cabril\nData do óbito: 3/5/1900",
            "executor=Rita Sá; residence=Cabril; death_date=1900-05-03",
        ),
        (
            "Inventariado: Rui Gaio Cabeça de casal: Dr. Gil Neto Morada: Penas, Cabril",
            "executor=Gil Neto; residence=Penas, Cabril",
        ),
        ("Inventariado - Rui Gaio; Inventariante - Ignora-se; Filiação - Eva Gaio", "mother=Eva Gaio"),
        (
            "Inventariado: Rui Gaio\nInventariante: Rita Sá, viúva do inventariado",
            "executor=Rita Sá; spouse=Rita Sá",
        ),
        (
            "Inventariado: Rui Gaio\nInventariante: Gil Neto, casado com Eva Sá, morador em Faro",
            "executor=Gil Neto",
        ),
        (
            "Por óbito de Rui Gaio, casado com Rita Sá, falecido a 3 de Maio de 1900. "
            "Foi inventariante Gil Neto.",
            "spouse=Rita Sá; death_date=1900-05-03; executor=Gil Neto",
        ),
        (
            "Inventariado: Rui Gaio, morador no lugar de Penas, freguesia de Cabril. "
            "Sentença de 9 de Junho de 1901.",
            "residence=Cabril",
        ),
        (
            "Inventariado: Rui Gaio\nHerdeiros: Luís Gaio, nascido em 1890, e Ana Gaio\nMorada: Meda",
            "residence=Meda",
        ),
    ],
)
def test_house_styles(found, text, facts):
    assert found("Inventário obrigatório", text) == [f"inventory: subject=Rui Gaio; {facts}"]


@pytest.mark.parametrize(
    ("title", "text"),
    [
        ("Inventário obrigatório", "Inventariados: Rui Gaio e Rita Sá\nInventariante: Gil Neto"),
        ("Inventário por óbito de Rui Gaio e de Rita Sá", "Cabeça de casal: Gil Neto"),
    ],
)
def test_two_deceased_are_an_event_each(found, title, text):
    assert found(title, text) == [
        "inventory: subject=Rui Gaio; executor=Gil Neto",
        "inventory: subject=Rita Sá; executor=Gil Neto",
    ]


@pytest.mark.parametrize(
    ("title", "text"),
    [
        ("Inventários obrigatórios", "Os processos dão o nome do inventariado e do inventariante."),
        ("Inventário dos bens da Confraria de São Brás", ""),
        ("Inventário da biblioteca", "Elaborado por Rui Gaio em 1900."),
        ("Inventário das alfaias da igreja de Santa Maria", ""),
    ],
)
def test_what_is_of_no_named_persons_estate_is_none(found, title, text):
    assert found(title, text) == []
