from itertools import islice, product

import pytest

from episa.records.fields import Aliases
from episa.sources.harvest.digitarq import document_id, walk_api
from episa.sources.rows import Remark, Row
from tests.sources.harvest.servers import Answer, Server

BELOW = ["PT/AX/F/A", *(f"PT/AX/F/A/{n:02}" for n in range(23)), "PT/AX/F/B", "PT/AX/F/B/1"]
CODES = sorted(["PT/AX", "PT/AX/E/PT/AX/F", "PT/AX/F", "PT/AX/F-2", "PT/AX/FG", *BELOW])
IDS = {code: f"{number:032x}" for number, code in enumerate(CODES, 1)}
FONDS = IDS["PT/AX/F"]
WHOLE = [("PT/AX/F", None)] + [(code, IDS[code.rpartition("/")[0]]) for code in BELOW]


def summary(code):
    return {"id": IDS[code], "referenceCode": {"value": code}}


def a_page(codes, request):
    start = int(request.query["fromIndex"])
    return {"results": [summary(code) for code in codes[start : start + 10]], "total": len(codes)}


def search(request):
    assert request.query["sortField"] == "reference_code"
    return a_page([code for code in CODES if request.query["query"].upper() in code], request)


def api(children=lambda code, below, request: a_page(below, request)):
    def details(request):
        code = next(code for code, unit in IDS.items() if request.path.endswith(unit))
        if "childrens" in request.query:
            return children(code, [other for other in CODES if other.rpartition("/")[0] == code], request)
        return summary(code) | {"titles": [f"Unidade {code}"]}

    return {"/api/docs/search": search} | {f"/api/docs/details/{unit}": details for unit in IDS.values()}


class Walk:
    def __init__(self, server, cache, limit=None, **start):
        self.fetcher, aliases = server.fetcher(cache), Aliases()
        found = list(
            islice(walk_api(self.fetcher, server.url(), aliases, **start or {"document": FONDS}), limit)
        )
        self.records = [aliases.gather(item.values) for item in found if isinstance(item, Row)]
        self.remarks = [item for item in found if isinstance(item, Remark)]
        self.tree = [
            (record["Reference code"][0], record.get("Parent", [None])[0]) for record in self.records
        ]


@pytest.mark.parametrize(
    "path", ["/documentDetails/", "/#/documentDetails/", "/#documentDetails/", "/api/docs/details/"]
)
def test_the_id_in_an_address(path):
    assert document_id(f"https://archive.test{path}{FONDS}?lang=pt") == FONDS
    assert document_id(f"https://archive.test/details?id={FONDS}") is None


CHILDREN = {
    "pages": lambda code, below, request: a_page(below, request),
    "inside the unit": lambda code, below, _: summary(code) | {"children": list(map(summary, below))},
    "a bare list of IDs": lambda code, below, _: str([IDS[child] for child in below]).replace("'", '"'),
    "a tree": lambda code, below, _: {"data": [summary(code) | {"childrens": list(map(summary, below))}]},
    "with the unit above": lambda code, below, request: a_page(["PT/AX", *below], request),
    "every level": lambda code, _, request: a_page([c for c in CODES if c.startswith(f"{code}/")], request),
    "404 for none": lambda code, below, request: a_page(below, request) if below else Answer(status=404),
}
BROKEN = {
    "refused": lambda *_: Answer(status=400),
    "failing": lambda *_: Answer(status=500),
    "ignored": lambda code, *_: summary(code),
    "empty": lambda *_: {"results": []},
    "a page": lambda *_: "<html></html>",
}


@pytest.mark.parametrize("shape", CHILDREN | BROKEN)
def test_a_unit_and_all_below_it_whatever_the_request_for_children_gives(tmp_path, shape):
    with Server(api((CHILDREN | BROKEN)[shape])) as server:
        walk = Walk(server, tmp_path)
    assert (walk.tree, walk.remarks, walk.fetcher.is_incomplete) == (WHOLE, [], False)
    assert any("search" in target for target in server.targets) == (shape in BROKEN)


def test_a_code_is_matched_exactly(tmp_path):
    with Server(api()) as server:
        assert Walk(server, tmp_path, code="pt/ax/f").tree == WHOLE
        for _ in range(2):
            (remark,) = Walk(server, tmp_path, code="PT/AX/E").remarks
    assert remark.severity == "error" and "no unit with the reference code 'PT/AX/E'" in remark.message
    assert sum(request.query.get("query") == "PT/AX/E" for request in server.requests) == 2


def test_values_of_every_shape_and_unknown_keys(tmp_path):
    document = {
        "id": FONDS,
        "referenceCode": "PT/AX/F",
        "titles": [{"value": "Cartas"}, "Letters"],
        "dateInitial": {"value": "1700-01-01", "note": None},
        "dateFinal": "1750",
        "scopeContent": {"value": None, "language": None},
        "parentId": IDS["PT/AX"],
        "hasChildren": False,
        "shelf": {"metres": 1.5},
    }
    with Server({"*": document}) as server:
        assert Walk(server, tmp_path).records == [
            {
                "Reference code": ["PT/AX/F"],
                "Title": ["Cartas", "Letters"],
                "Dates": ["1700-01-01/1750"],
                "Source URL": [server.url(f"/documentDetails/{FONDS}")],
                "ID": [FONDS],
                "Parent": [IDS["PT/AX"]],
                "hasChildren": ["false"],
                "shelf.metres": ["1.5"],
            }
        ]


def test_repeats_and_a_changing_total_lose_nothing(tmp_path):
    hits = ["PT/AX/F", *BELOW[:9], "PT/AX/F", *BELOW[:9], *BELOW[7:]]

    def unsteady(request):
        return a_page(hits, request) | {"total": 8 if request.query["fromIndex"] == "0" else 27}

    with Server(api(BROKEN["refused"]) | {"/api/docs/search": unsteady}) as server:
        walk = Walk(server, tmp_path)
    assert (walk.tree, walk.remarks) == (WHOLE, [])


def test_a_list_that_never_moves_on_ends_with_a_warning(tmp_path):
    stuck = {"results": list(map(summary, BELOW[:10])), "total": 26}
    with Server(api(BROKEN["refused"]) | {"/api/docs/search": stuck}) as server:
        walk = Walk(server, tmp_path)
    assert walk.tree == WHOLE[:11] and "26 records in this list, but gave 10" in walk.remarks[0].message


def test_one_unit_that_fails_is_named_and_the_rest_go_on(tmp_path):
    broken = f"/api/docs/details/{IDS[BELOW[1]]}"
    with Server(api() | {broken: '{"referenceCode": "PT'}) as server:
        walk = Walk(server, tmp_path)
        assert len(walk.tree) == len(WHOLE) - 1
        assert [remark.source for remark in walk.remarks] == [server.url(f"/documentDetails/{IDS[BELOW[1]]}")]
        server.routes, server.requests = api(), []
        assert Walk(server, tmp_path).tree == WHOLE
    assert {request.path for request in server.requests} == {broken}


def test_the_walk_is_lazy_and_stops_when_the_site_goes_down(tmp_path):
    with Server(api()) as server:
        assert len(Walk(server, tmp_path, limit=3).tree) == 3 and len(server.targets) == 5
        server.routes = {"*": Answer(status=429)}
        walk = Walk(server, tmp_path)
    assert len(walk.tree) == 3 and "resumes" in walk.remarks[-1].message and walk.fetcher.is_incomplete


def failing(start, answer, unit="PT/AX/F/A"):
    """The list of one unit's children fails from this index."""

    def children(code, below, request):
        return answer if (code, request.query["fromIndex"]) == (unit, str(start)) else a_page(below, request)

    return api(children)


ERRORS = [
    {"error": "Too many requests"},
    {"error": {"code": 7}, "results": []},
    {"status": 429},
    {"success": False},
    {"message": "Slow down"},
    "<h1>Just a moment</h1>",
]


@pytest.mark.parametrize(
    ("start", "answer"), [*product([0, 10], ERRORS), (10, Answer(status=404)), (10, {"other": 1})]
)
def test_a_list_that_fails_is_an_error_and_the_next_run_gets_the_rest(tmp_path, start, answer):
    with Server(failing(start, answer)) as server:
        walk = Walk(server, tmp_path)
        assert [remark.severity for remark in walk.remarks] == ["error"] and walk.fetcher.is_incomplete
        assert len(walk.tree) == 4 + start
        server.routes = api()
        walk = Walk(server, tmp_path)
    assert (walk.tree, walk.remarks) == (WHOLE, [])


@pytest.mark.parametrize(
    "routes",
    [
        failing(0, Answer(status=404)),
        failing(10, {"results": [], "total": 0}),
        api(
            lambda code, below, request: (
                {"results": a_page(below, request)["results"][:10]}
                if request.query["fromIndex"] == "0"
                else Answer(status=404)
            )
        ),
    ],
    ids=["404 where others are empty", "an empty page too soon", "404 with no total"],
)
def test_a_list_that_may_be_short_gets_a_warning(tmp_path, routes):
    with Server(routes) as server:
        assert [remark.severity for remark in Walk(server, tmp_path).remarks] == ["warning"]


@pytest.mark.parametrize(
    ("answer", "severity"), [(Answer(status=404), "error"), ({"results": []}, "warning")]
)
def test_a_unit_that_says_it_has_children_must_list_some(tmp_path, answer, severity):
    def details(request):
        return answer if "childrens" in request.query else summary("PT/AX/F/B") | {"hasChildren": True}

    with Server(api() | {f"/api/docs/details/{IDS['PT/AX/F/B']}": details}) as server:
        assert [remark.severity for remark in Walk(server, tmp_path).remarks] == [severity]


def test_a_404_past_the_counted_end_of_a_list_is_its_end(tmp_path):
    def children(code, below, request):
        return a_page(below[:10], request) if request.query["fromIndex"] == "0" else Answer(status=404)

    with Server(api(children)) as server:
        walk = Walk(server, tmp_path)
    assert (len(walk.tree), walk.remarks, walk.fetcher.is_incomplete) == (14, [], False)


@pytest.mark.parametrize("answer", [Answer(status=403), ERRORS[0]])
def test_a_ban_stops_the_walk_until_the_next_run(tmp_path, answer):
    with Server(api()) as server:
        Walk(server, tmp_path, limit=3)
        server.routes, server.requests = {"*": answer}, []
        walk = Walk(server, tmp_path)
        assert len(server.targets) == 3 and "resumes" in walk.remarks[-1].message
        assert walk.fetcher.is_incomplete
        server.routes = api()
        assert Walk(server, tmp_path).tree == WHOLE
