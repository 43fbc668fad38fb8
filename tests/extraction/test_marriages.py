import pytest

COUPLE = "subject=Rui Gaio; spouse=Rita Sá"


@pytest.mark.parametrize(
    ("title", "facts"),
    [
        ("Registo de casamento n.º 12: Rui Gaio c.c. Rita Sá", COUPLE),
        ("Certidão de casamento do Dr. Rui Gaio com D. Rita Sá", COUPLE),
        ("Participação do casamento de Rui Gaio e Rita Sá", COUPLE),
        ("Assento de matrimónio de Rui Gaio e Rita Sá, 3 de Maio de 1900", f"{COUPLE}; date=1900-05-03"),
        ("Casamento de Rita Sá com Rui Gaio", COUPLE),
        ("CASAMENTO DE RUI GAIO E RITA DA LUZ", "subject=RUI GAIO; spouse=RITA DA LUZ"),
        (
            "Casamento de Rui de Sousa e Melo e Rita Gaio e Silva",
            "subject=Rui de Sousa e Melo; spouse=Rita Gaio e Silva",
        ),
    ],
)
def test_a_title_alone(found, title, facts):
    assert found(title) == [f"marriage: {facts}"]


@pytest.mark.parametrize(
    ("text", "facts"),
    [
        ("Noivo: Rui Gaio\nNoiva: Rita Sá\nData do casamento: 12/03/1890", f"{COUPLE}; date=1890-03-12"),
        ("Noiva: Rita Sá Noivo: Rui Gaio", COUPLE),
        ("Nubentes: Rui Gaio e Rita Sá\nTestemunhas: Luís Neto e Gil Tinoco", COUPLE),
        (
            "Noivo: Rui Gaio Pais do noivo: Gil Gaio e Eva Neto Noiva: Rita Sá "
            "Pais da noiva: Luís Sá e Ana Dias",
            f"{COUPLE}; father=Gil Gaio; mother=Eva Neto; spouse_father=Luís Sá; spouse_mother=Ana Dias",
        ),
        (
            "Noivo: Rui Gaio\nFiliação: Pai incógnito e Eva Gaio\nNaturalidade: Cabril, Meda\n"
            "Noiva: Rita Sá\nFiliação: Luís Sá\nNaturalidade: Faro",
            f"{COUPLE}; mother=Eva Gaio; birthplace=Cabril, Meda; spouse_father=Luís Sá",
        ),
        (
            "Rui Gaio, filho de Gil Gaio, morador em Meda, casou com Rita Sá, filha de Luís Sá, "
            "natural de Faro.",
            f"{COUPLE}; father=Gil Gaio; residence=Meda; spouse_father=Luís Sá",
        ),
        (
            "Rita Sá, filha de Luís Sá, natural de Faro, "
            "casou com Rui Gaio, filho de Gil Gaio, natural de Meda.",
            f"{COUPLE}; father=Gil Gaio; birthplace=Meda; spouse_father=Luís Sá",
        ),
        (
            "Aos doze dias do mez de Maio de mil oito centos e dez se receberão por marido e mulher "
            "Manoel Roiz, filho de Jozé Roiz e de Anna Gaio, "
            "e Thereza Dias, filha de Luiz Dias e de Ignez Neto.",
            "subject=Manoel Roiz; spouse=Thereza Dias; date=1810-05-12; father=Jozé Roiz; mother=Anna Gaio; "
            "spouse_father=Luiz Dias; spouse_mother=Ignez Neto",
        ),
        ("Rui Gaio e Rita Sá contraíram matrimónio a 3 de Maio de 1900.", f"{COUPLE}; date=1900-05-03"),
        (
            "Rui Gaio c.c. Mª da Luz, fª de Luís Sá",
            "subject=Rui Gaio; spouse=Mª da Luz; spouse_father=Luís Sá",
        ),
    ],
)
def test_house_styles(found, text, facts):
    assert found("Registo de casamento", text) == [f"marriage: {facts}"]


@pytest.mark.parametrize(
    ("text", "facts"),
    [
        (
            "Casaram a 3 de Maio de 1900. Certidão passada em 9 de Junho de 1931.",
            f"{COUPLE}; date=1900-05-03",
        ),
        ("Data do casamento: 31 de Fevereiro de 1900", COUPLE),
    ],
)
def test_the_date_of_a_copy_or_an_impossible_one_is_no_fact(found, text, facts):
    assert found("Certidão de casamento de Rui Gaio e Rita Sá", text) == [f"marriage: {facts}"]


@pytest.mark.parametrize(
    ("title", "text"),
    [
        ("Registos de casamentos", "Os assentos dão os nomes dos noivos, dos pais e das testemunhas."),
        ("Escritura de dote para o casamento de Rui Gaio com Rita Sá", ""),
        ("Licença de casamento de Rui Gaio com Rita Sá", ""),
        ("Contrato antenupcial de Rui Gaio e Rita Sá", "Pretendem casar em Maio de 1900."),
        ("Procuração de Rui Gaio, casado com Rita Sá", ""),
        ("Carta de Gil Gaio a Luís Sá", "Felicita-o pelo casamento de Rui Gaio com Rita Sá."),
    ],
)
def test_what_only_speaks_of_marriage_is_none(found, title, text):
    assert found(title, text) == []
