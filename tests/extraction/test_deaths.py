import pytest


@pytest.mark.parametrize(
    ("title", "facts"),
    [
        ("Registo de óbito n.º 31: Rui Gaio", "subject=Rui Gaio"),
        ("Certidão de óbito do Padre Rui de Sousa e Melo", "subject=Rui de Sousa e Melo"),
        (
            "Assento de obito de D. Thereza Roiz, viuva de Manoel Dias",
            "subject=Thereza Roiz; spouse=Manoel Dias",
        ),
        ("Participação do falecimento de Rita Sá", "subject=Rita Sá"),
        ("Óbito de Rui Gaio, 3 de Maio de 1900", "subject=Rui Gaio; date=1900-05-03"),
        ("REGISTO DE ÓBITO DE RITA DA LUZ", "subject=RITA DA LUZ"),
    ],
)
def test_a_title_alone(found, title, facts):
    assert found(title) == [f"death: {facts}"]


@pytest.mark.parametrize(
    ("text", "facts"),
    [
        (
            "Data do óbito: 12/03/1890\nData de nascimento: 1821\nNaturalidade: Cabril, Meda\nMorada: Faro",
            "date=1890-03-12; birth_date=1821; birthplace=Cabril, Meda; residence=Faro",
        ),
        (
            "Pais: Gil Gaio e Eva Sá Cônjuge: Rita Neto Data de falecimento: Maio de 1900",
            "father=Gil Gaio; mother=Eva Sá; spouse=Rita Neto; date=1900-05",
        ),
        ("Pai: Incógnito; Mãe: Eva Gaio; Naturalidade: Ignora-se", "mother=Eva Gaio"),
        ("Fal. 3/5/1900. Fº de Gil Gaio e Mª da Luz.", "date=1900-05-03; father=Gil Gaio; mother=Mª da Luz"),
        (
            "Faleceu a 3 de Maio de 1900, casado com Rita Sá, morador no lugar de Penas, "
            "freguesia de Cabril.",
            "date=1900-05-03; spouse=Rita Sá; residence=Cabril",
        ),
        ("Morreu em 1900. Era filho de Gil Gaio, já defunto.", "date=1900; father=Gil Gaio"),
        ("Faleceu a 3 de Maio de 1900 e foi sepultado a 5 de Maio de 1900.", "date=1900-05-03"),
        ("Faleceu em 1900. Não fez testamento. Certidão passada a 9 de Junho de 1931.", "date=1900"),
        ("Data do óbito: 1862-098-07\nMãe: Eva Gaio", "mother=Eva Gaio"),
    ],
)
def test_house_styles(found, text, facts):
    assert found("Registo de óbito de Rui Gaio", text) == [f"death: subject=Rui Gaio; {facts}"]


def test_a_transcribed_entry_in_old_spelling(found):
    text = (
        "Aos doze dias do mez de Maio do anno de "
        "mil oito centos e dez falleceo da vida prezente Thereza Roiz, "
        "natural da freguezia de Alvor, mulher de Manoel Dias."
    )
    assert found("Assento de óbito", text) == [
        "death: subject=Thereza Roiz; date=1810-05-12; birthplace=Alvor; spouse=Manoel Dias"
    ]


def test_two_deceased_are_an_event_each(found):
    assert found("Certidões de óbito de Rui Gaio e de Rita Sá") == [
        "death: subject=Rui Gaio",
        "death: subject=Rita Sá",
    ]


@pytest.mark.parametrize(
    ("title", "text"),
    [
        ("Registos de óbitos", "Os assentos dão o nome do falecido, a data do óbito e a sepultura."),
        ("Escritura de venda que faz Rita Sá, viúva de Rui Gaio, já defunto", ""),
        ("Rita Sá", "Enviuvou em 1900."),
        ("Rita Sá", "O seu pai faleceu em 1900."),
        ("Carta de Gil Gaio a Rita Sá", "Dá os pêsames pela morte de Rui Gaio."),
    ],
)
def test_what_states_no_named_subjects_death_is_none(found, title, text):
    assert found(title, text) == []
