import pytest


@pytest.mark.parametrize(
    ("acquisition", "facts"),
    [
        (
            "Incorporação proveniente da Conservatória do Registo Civil de Meda, em 3 de Maio de 1988.",
            "from=Conservatória do Registo Civil de Meda; date=1988-05-03",
        ),
        (
            "Doado por D. Rita de Sousa e Melo ao Arquivo Municipal de Meda em Maio de 1988.",
            "from=Rita de Sousa e Melo; to=Arquivo Municipal de Meda; date=1988-05",
        ),
        (
            "Comprado pela Câmara Municipal de Meda ao Dr. Rui Gaio em 1988.",
            "to=Câmara Municipal de Meda; from=Rui Gaio; date=1988",
        ),
        (
            "Em 1988, Rui Gaio ofereceu os documentos à Biblioteca Municipal de Meda.",
            "from=Rui Gaio; to=Biblioteca Municipal de Meda; date=1988",
        ),
        (
            "Transferido do Governo Civil de Faro para o ADFAR em 1988-05-03.",
            "from=Governo Civil de Faro; to=ADFAR; date=1988-05-03",
        ),
        ("DOAÇÃO DE RUI GAIO EM 1988", "from=RUI GAIO; date=1988"),
        (
            "Offerecido por Manoel Roiz ao Archivo Municipal de Meda em 1902.",
            "from=Manoel Roiz; to=Archivo Municipal de Meda; date=1902",
        ),
        ("Depósito do Eng.º Rui Gaio.", "from=Rui Gaio"),
        ("Doação de Rui Gaio e de Rita Sá, em 1988.", "from=Rui Gaio; from=Rita Sá; date=1988"),
        ("Doação de Rui Gaio em 31 de Fevereiro de 1988.", "from=Rui Gaio"),
    ],
)
def test_house_styles(found, acquisition, facts):
    assert found("Casa do Souto", acquisition=acquisition) == [f"transfer: {facts}"]


@pytest.mark.parametrize(
    ("custody", "first", "second"),
    [
        (
            "Em 1911 os livros foram entregues à Conservatória do Registo Civil de Meda. "
            "Em 1988 foram transferidos para o Arquivo Distrital da Guarda.",
            "to=Conservatória do Registo Civil de Meda; date=1911",
            "to=Arquivo Distrital da Guarda; date=1988",
        ),
        ("Incorporações em 3 de Maio de 1988 e 9 de Junho de 1994.", "date=1988-05-03", "date=1994-06-09"),
    ],
)
def test_each_date_is_an_event(found, custody, first, second):
    assert found("Paróquia de Cabril", custody=custody) == [f"transfer: {first}", f"transfer: {second}"]


@pytest.mark.parametrize(
    ("field", "text"),
    [
        ("acquisition", "Desconhecida."),
        ("custody", "A documentação foi organizada e descrita em 1988 por Rui Gaio."),
        ("custody", "Os livros estiveram sempre na posse da Junta de Freguesia de Cabril."),
        ("biography", "Em 1911 a sede foi transferida para a Casa do Povo de Meda."),
        ("text", "Escritura de uma vinha doada por Rui Gaio à Misericórdia de Meda em 1790."),
    ],
)
def test_what_moves_no_documents_is_none(found, field, text):
    assert found("Confraria de São Brás", **{field: text}) == []
