import pytest


@pytest.mark.parametrize(
    ("title", "facts"),
    [
        ("Registo do testamento com que faleceu Rui Gaio", "subject=Rui Gaio"),
        ("Testamento cerrado do Reverendo Rui de Sousa e Melo", "subject=Rui de Sousa e Melo"),
        (
            "Treslado do testamento de D. Thereza Roiz, viuva de Manoel Dias",
            "subject=Thereza Roiz; spouse=Manoel Dias",
        ),
        ("TESTAMENTO PÚBLICO DE RITA DA LUZ", "subject=RITA DA LUZ"),
        ("Testamento de Mª da Luz, da freguesia de Cabril", "subject=Mª da Luz; residence=Cabril"),
    ],
)
def test_a_title_alone(found, title, facts):
    assert found(title) == [f"will: {facts}"]


@pytest.mark.parametrize(
    ("text", "facts"),
    [
        (
            "Testador: Rui Gaio\nTestamenteiro: Pe. Gil Neto\nData do testamento: 3/5/1899\n"
            "Data do óbito: 9/6/1900",
            "executor=Gil Neto; date=1899-05-03; death_date=1900-06-09",
        ),
        (
            "Testador: Rui Gaio Morada: Penas, Cabril Testamenteira: Rita Sá",
            "residence=Penas, Cabril; executor=Rita Sá",
        ),
        ("Testador: Rui Gaio\nFiliação: Pai incógnito e Eva Gaio", "mother=Eva Gaio"),
        ("Testador: Rui Gaio\nTestamenteiros: Gil Neto e Luís Sá", "executor=Gil Neto; executor=Luís Sá"),
        (
            "Testamento de Rui Gaio, morador em Meda, "
            "feito a 3 de Maio de 1899 e aberto a 9 de Junho de 1900.",
            "residence=Meda; date=1899-05-03",
        ),
        (
            "Testamento de Rui Gaio, falecido em Junho de 1900. Nomeia testamenteira sua mulher Rita Sá.",
            "death_date=1900-06; executor=Rita Sá; spouse=Rita Sá",
        ),
        (
            "Testamento de Rui Gaio, natural de Faro. Deixa a casa a Ana Neto, filha de Gil Neto, "
            "moradora em Meda.",
            "birthplace=Faro",
        ),
    ],
)
def test_house_styles(found, text, facts):
    assert found("Registo de testamento", text) == [f"will: subject=Rui Gaio; {facts}"]


def test_a_record_that_names_a_testator_is_a_will(found):
    assert found("Autos de contas", "Testadora: Rita Sá") == ["will: subject=Rita Sá"]


@pytest.mark.parametrize(
    ("title", "text", "first", "second"),
    [
        ("Testamento de Rui Gaio e de Rita Sá", "", "", ""),
        (
            "Testamento de mão comum de Rui Gaio e sua mulher Rita Sá",
            "",
            "; spouse=Rita Sá",
            "; spouse=Rui Gaio",
        ),
        (
            "Registo de testamento",
            "Testadores: Rui Gaio e Rita Sá\nMorada: Meda",
            "; residence=Meda",
            "; residence=Meda",
        ),
    ],
)
def test_two_testators_are_an_event_each(found, title, text, first, second):
    assert found(title, text) == [f"will: subject=Rui Gaio{first}", f"will: subject=Rita Sá{second}"]


@pytest.mark.parametrize(
    "text",
    [
        "Testadores:\n- Rita Sá (Cabril)\n- Pe. Rui Gaio e Melo (Alvor)\n- Gil Neto (Meda)",
        "Testadores: - Rita Sá (Cabril) - Rui Gaio e Melo (Alvor) - Gil Neto (Meda)",
    ],
)
def test_a_book_that_lists_its_testators_has_a_will_each(found, text):
    assert found("Livro de registo de testamentos", text) == [
        "will: subject=Rita Sá; residence=Cabril",
        "will: subject=Rui Gaio e Melo; residence=Alvor",
        "will: subject=Gil Neto; residence=Meda",
    ]


@pytest.mark.parametrize(
    ("title", "text"),
    [
        ("Livro de registo de testamentos", "Os registos dão o nome do testador e do testamenteiro."),
        ("Livro de testamentos do tabelião Rui Gaio", ""),
        ("Comentário ao Novo Testamento de Rui Gaio", ""),
        ("Carta de Gil Neto a Rita Sá", "Pergunta pelo testamento de Rui Gaio."),
    ],
)
def test_what_only_speaks_of_wills_is_none(found, title, text):
    assert found(title, text) == []
