import pytest

PUBLISHED = "Pais: Manuel de Oliveira e Rufina Maria Data de nascimento: 10 de Fevereiro de 1812"


@pytest.mark.parametrize("title", ["", "Ana", "Registo de baptismo", "Registo de batismo de Ana"])
def test_the_published_example(found, title):
    assert found(title, PUBLISHED, recipient="Ana") == [
        "baptism: subject=Ana; father=Manuel de Oliveira; mother=Rufina Maria; birth_date=1812-02-10"
    ]


@pytest.mark.parametrize(
    ("title", "facts"),
    [
        (
            "Registo de batismo n.º 7: Olívia. Pai: Gil Tinoco; Mãe: Eva do Ó",
            "subject=Olívia; father=Gil Tinoco; mother=Eva do Ó",
        ),
        ("Registo de batismo n.º 8: ? . Pai: Gil Tinoco ; Mãe: Eva,", "father=Gil Tinoco; mother=Eva"),
        ("Assento de baptismo nº 9/1901: Rui. Pai: Incógnito; Mãe: Eva Gaio", "subject=Rui; mother=Eva Gaio"),
        ("Cópia da certidão de baptismo de D. Rita Zagalo", "subject=Rita Zagalo"),
        ("Baptismo de Rita, 3 de Maio de 1900", "subject=Rita; date=1900-05-03"),
        ("Certidão de batismo de Rui [Gaio], filho de Eva Gaio", "subject=Rui Gaio; mother=Eva Gaio"),
    ],
)
def test_a_title_alone(found, title, facts):
    assert found(title) == [f"baptism: {facts}"]


@pytest.mark.parametrize(
    ("text", "facts"),
    [
        (
            "Avós paternos: Gil Gaio e Eva Pais Avós maternos: Rui Neto e Rita Sá",
            "paternal_grandfather=Gil Gaio; paternal_grandmother=Eva Pais; "
            "maternal_grandfather=Rui Neto; maternal_grandmother=Rita Sá",
        ),
        ("Pais:\nGil Gaio; Eva Zagalo", "father=Gil Gaio; mother=Eva Zagalo"),
        ("Padrinhos: Pe. Gil Gaio e Nossa Senhora do Rosário", "godfather=Gil Gaio"),
        ("Padrinhos: Gil Gaio, moleiro, e Rui Tinoco", "godfather=Gil Gaio; godfather=Rui Tinoco"),
        (
            "Padrinhos: Gil Gaio (avô materno) e Eva Tinoco",
            "godfather=Gil Gaio; maternal_grandfather=Gil Gaio; godmother=Eva Tinoco",
        ),
        (
            "Foi madrinha a avó paterna D. Eva Tinoco, moradora em Faro.",
            "godmother=Eva Tinoco; paternal_grandmother=Eva Tinoco",
        ),
        ("Data do baptismo: 12/03/1790\nNaturalidade do pai: Loulé", "date=1790-03-12"),
        (
            "Nasceu a 28 de Maio de 1850 e foi baptizada a 2 de Junho do mesmo ano.",
            "birth_date=1850-05-28; date=1850-06-02",
        ),
        (
            "Fª leg. de Gil Gaio e Mª da Luz. Nasc. 3/5/1900. Bapt. 9/5/1900.",
            "father=Gil Gaio; mother=Mª da Luz; birth_date=1900-05-03; date=1900-05-09",
        ),
        (
            "Filha de Gil Gaio, natural de Lagos, e de Eva Tinoco, natural de Silves.",
            "father=Gil Gaio; mother=Eva Tinoco",
        ),
    ],
)
def test_house_styles(found, text, facts):
    assert found("Registo de baptismo de Ana", text) == [f"baptism: subject=Ana; {facts}"]


def test_a_transcribed_entry_in_old_spelling(found):
    text = (
        "Aos doze dias do mez de Maio do anno de mil oito centos e cincoenta e dois, nesta igreja de Alvor, "
        "baptizei solemnemente um individuo a quem dei o nome de Thomaz, que nasceu nesta freguezia ás duas "
        "horas da manhã do dia tres do mesmo mez, filho legitimo de Manoel Roiz, jornaleiro, e de Thereza de "
        "Jesus, neto paterno de Jozé Roiz e Anna Gaio, de Lagos, e materno de Luiz Dias e Ignez Dias."
    )
    assert found("Assento n.º 4", text) == [
        "baptism: subject=Thomaz; date=1852-05-12; birth_date=1852-05-03; father=Manoel Roiz; "
        "mother=Thereza de Jesus; paternal_grandfather=Jozé Roiz; paternal_grandmother=Anna Gaio; "
        "maternal_grandfather=Luiz Dias; maternal_grandmother=Ignez Dias"
    ]


def test_twins_are_an_event_each(found):
    assert found("Registo de baptismo de Pedro e Paulo", "Mãe: Eva Gaio") == [
        "baptism: subject=Pedro; mother=Eva Gaio",
        "baptism: subject=Paulo; mother=Eva Gaio",
    ]


def test_the_child_does_not_take_the_name_of_a_namesake(found):
    assert found("Registo de baptismo de Gil", "Assento lavrado por Gil Tinoco.\nPai: Gil Gaio") == [
        "baptism: subject=Gil; father=Gil Gaio"
    ]


@pytest.mark.parametrize(
    ("title", "text"),
    [
        ("Registos de baptismos", "Os assentos dão o nome da criança, os pais e os padrinhos."),
        ("Registo de baptismo", ""),
        ("Pedido de licença de batismo por Eva Gaio para seu filho", ""),
        ("Batismo do novo barco da capitania", "A madrinha foi Eva Gaio."),
        ("Carta de Gil Gaio a Rui Neto", "Conta que Rita foi baptizada a 3 de Maio de 1900."),
    ],
)
def test_what_only_speaks_of_baptism_is_none(found, title, text):
    assert found(title, text) == []
