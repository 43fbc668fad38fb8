import pytest


@pytest.mark.parametrize(
    ("title", "facts"),
    [
        ("Registo de passaporte n.º 41: Rui Gaio", "subject=Rui Gaio"),
        ("Processo de passaporte de D. Rita de Sousa e Melo", "subject=Rita de Sousa e Melo"),
        ("Passaporte concedido ao Dr. Rui Gaio para o Brasil", "subject=Rui Gaio; destination=Brasil"),
        ("PASSAPORTE DE RITA DA LUZ", "subject=RITA DA LUZ"),
        ("Passaporte de Mª da Luz", "subject=Mª da Luz"),
        ("Passaporte de Rita Sá, mulher de Rui Gaio", "subject=Rita Sá; spouse=Rui Gaio"),
    ],
)
def test_a_title_alone(found, title, facts):
    assert found(title) == [f"passport: {facts}"]


@pytest.mark.parametrize(
    ("text", "facts"),
    [
        (
            "Filiação: Gil Gaio e Eva Sá\nNaturalidade: Cabril, Meda\nDestino: Santos, Brasil",
            "father=Gil Gaio; mother=Eva Sá; birthplace=Cabril, Meda; destination=Santos, Brasil",
        ),
        (
            "Idade: 24 anos Residência: Faro Destino: Rio de Janeiro Profissão: moleiro",
            "residence=Faro; destination=Rio de Janeiro",
        ),
        ("Data de nascimento: 3/5/1880\nData de emissão: 9/6/1904", "birth_date=1880-05-03; date=1904-06-09"),
        ("Pai: Incógnito; Mãe: Eva Gaio; Destino: Ignora-se", "mother=Eva Gaio"),
        (
            "Fº de Gil Gaio, nat. de Meda.\nDest.: Angola",
            "father=Gil Gaio; birthplace=Meda; destination=Angola",
        ),
        (
            "Natural do lugar de Penas, freguesia de Cabril, casado com Rita Sá, com destino a Buenos Aires.",
            "birthplace=Cabril; spouse=Rita Sá; destination=Buenos Aires",
        ),
        (
            "Emitido a 9 de Junho de 1904, para viajar para os Estados Unidos da América.",
            "date=1904-06-09; destination=Estados Unidos da América",
        ),
        ("Destino: Brasil\nAcompanhado de seu filho Luís Gaio, nascido em 1900.", "destination=Brasil"),
    ],
)
def test_house_styles(found, text, facts):
    assert found("Registo de passaporte de Rui Gaio", text) == [f"passport: subject=Rui Gaio; {facts}"]


def test_an_entry_in_old_spelling(found):
    text = "Filho de Jozé Roiz, natural da freguezia de Alvor, com destino ao Pará."
    assert found("Registo do passaporte de Manoel Roiz", text) == [
        "passport: subject=Manoel Roiz; father=Jozé Roiz; birthplace=Alvor; destination=Pará"
    ]


def test_two_holders_are_an_event_each(found):
    assert found("Passaporte de Rui Gaio e de Gil Neto", "Destino: Brasil") == [
        "passport: subject=Rui Gaio; destination=Brasil",
        "passport: subject=Gil Neto; destination=Brasil",
    ]


@pytest.mark.parametrize(
    ("title", "text"),
    [
        ("Livro de registo de passaportes", "Contém: nome, filiação, naturalidade e destino."),
        ("Circular sobre a emissão de passaportes para o Brasil", ""),
        ("Passaporte do navio Santa Rita", "Destino: Baía"),
        ("Licença de uso e porte de arma de Rui Gaio", "Morada: Meda"),
        ("Carta de Gil Neto a Rita Sá", "Conta que Rui Gaio perdeu o passaporte."),
    ],
)
def test_what_is_no_named_persons_passport_is_none(found, title, text):
    assert found(title, text) == []
