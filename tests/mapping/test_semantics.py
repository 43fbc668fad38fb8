"""What the notation means, within one record."""

from rdflib import RDF

from tests.support import CRM, PUBLISHED_EXAMPLE, event, mapped_graph, select

START = "DigitArq(Rec) E31{= Doc}\n"


def classes(graph):
    return sorted(class_.removeprefix(CRM).split("_")[0] for class_ in graph.objects(None, RDF.type))


def test_steps_start_at_the_head_of_their_group():
    graph = mapped_graph("DigitArq(R) E31 -> P70 -> E22 -> P67 -> (E21 -> P74 -> E53)", {"ID": "1"})
    links = select(graph, "SELECT ?a ?b { [ a ?a ] ?p [ a ?b ] }")
    assert [(a.removeprefix(CRM)[:3], b.removeprefix(CRM)[:3]) for a, b in links] == [
        ("E21", "E53"),
        ("E31", "E21"),
        ("E31", "E22"),
    ]


def test_codes_full_names_and_prefixed_names_mean_the_same():
    spelt = ["P102 -> E35", "P102_has_title -> E35_Title", "crm:P102_has_title->crm:E35"]
    graphs = [set(mapped_graph(f"{START}['Título', V] $Doc -> {s}{{V}}", {"Title": "T"})) for s in spelt]
    assert len(graphs[0]) == 4
    assert graphs[0] == graphs[1] == graphs[2]


def test_a_field_with_several_values_fires_once_for_each():
    graph = mapped_graph(START + "['cor', V] $Doc -> P1 -> E42{V}", {"Cor": ["a", "b"]})
    assert select(graph, "SELECT ?v { ?d crm:P1_is_identified_by/rdfs:label ?v }") == [("a",), ("b",)]
    assert classes(graph) == ["E31", "E42", "E42"]


def test_an_unknown_father_makes_no_person_and_costs_nothing_else():
    graph = mapped_graph("episa-2021", PUBLISHED_EXAMPLE, [event("baptism", mother="Rufina")])
    assert classes(graph).count("E21") == 2
    assert "E52" not in classes(graph)
    assert len(select(graph, "SELECT ?b { ?b crm:P96_by_mother [] ; crm:P98_brought_into_life [] }")) == 1


def test_a_title_with_no_type_keeps_the_title():
    assert classes(mapped_graph("episa-2021", {"Title": "T"})) == ["E22", "E31", "E33", "E35", "PC102"]


def test_a_branch_of_constants_alone_falls_with_the_value_that_it_describes():
    rule = "['Dates', V] $Doc -> P94i -> (E65 -> P2 -> <E55{'x'}> -> P4 -> (E52 -> P82a -> E61{begin(V)}))"
    assert classes(mapped_graph(START + rule, {"Dates": "s.d."})) == ["E31"]
    assert classes(mapped_graph(START + rule, {"Dates": "1900"})) == ["E31", "E52", "E55", "E65"]


def test_a_query_that_finds_nothing_asserts_nothing():
    graph = mapped_graph("episa-2021", {"ID": "1"}, [event("baptism", mother="Rufina")])
    assert classes(graph) == ["E22", "E31", "E33"]


def test_reuse_takes_what_an_earlier_rule_asserted_even_the_other_way_round():
    rules = START + "DigitArq(R) E65 -> P94 -> $Doc ['Title', V] $Doc -> <P94i> -> (E65 -> P3 -> E62{V})"
    graph = mapped_graph(rules, {"Title": "T"})
    assert select(graph, "SELECT ?v { [] crm:P94_has_created [] ; crm:P3_has_note ?v }") == [("T",)]
    assert len(graph) == 4


def test_reuse_does_not_take_an_individual_of_another_class():
    rules = "DigitArq(R) E31{= Doc} -> P67 -> E33 ['Title', V] $Doc -> <P67> -> (E21 -> P3 -> E62{V})"
    assert classes(mapped_graph(rules, {"Title": ["a", "b"]})) == ["E21", "E31", "E33"]


def test_a_name_passes_between_rules_value_by_value():
    rules = START + "['Name', V] $Doc -> P67 -> E21{= P} ['Name', V] $P -> P3 -> E62{V}"
    notes = select(mapped_graph(rules, {"Name": ["a", "b"]}), "SELECT ?p ?v { ?p crm:P3_has_note ?v }")
    assert [value for _, value in notes] == ["a", "b"]
    assert notes[0][0] != notes[1][0]


def test_constants_and_values_stay_text():
    rules = START + r"""['Title', V] $Doc -> P3 -> E62{V} -> P3 -> E62{'it\'s {unit} "q" \\ #1'}"""
    graph = mapped_graph(rules, {"Title": '" . <a> <b> "{c}\n\\'})
    assert select(graph, "SELECT ?v { ?d crm:P3_has_note ?v }") == [
        ('" . <a> <b> "{c}\n\\',),
        ('it\'s {unit} "q" \\ #1',),
    ]


def test_a_rule_can_ask_for_one_end_of_the_dates():
    graph = mapped_graph(
        START + "['UnitDateFinal', V] $Doc -> P3 -> E62{V}", {"Dates": ["1876/1914", "3/1900"]}
    )
    assert select(graph, "SELECT ?v { ?d crm:P3_has_note ?v }") == [("1914",)]
