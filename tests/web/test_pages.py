import html
import re

import pytest

from episa.web.app import create_app
from tests.support import PUBLISHED_EXAMPLE, Archive

MARKUP = "<script>alert(1)</script>"


def links(response):
    found = re.findall(r'<a [^>]*?href="([^"]*)"[^>]*>(.*?)</a>', response.text, re.DOTALL)
    return [(html.unescape(re.sub("<.*?>", "", text)), html.unescape(url)) for url, text in found]


def follow(client, response, text):
    return client.get(next(url for label, url in links(response) if label.startswith(text)))


@pytest.mark.parametrize("rules", ["isadg", "episa-2021"])
def test_every_link_leads_to_a_page_and_markup_stays_text(tmp_path, rules):
    archive = Archive(tmp_path, rules)
    hostile = {"Reference code": "PT/X", "Title": MARKUP, "URL": "javascript:alert(1)", MARKUP: MARKUP}
    archive.add(
        PUBLISHED_EXAMPLE, hostile, {"Reference code": "PT/X/?#& é", "Recipient": MARKUP}, extract=True
    )
    client = create_app(archive.path).test_client()
    pending, pages = ["/search?q=PT", f"/search?q={MARKUP}", '/search?q="><script>'], {}
    while pending:
        if (url := pending.pop()) not in pages:
            pages[url] = response = client.get(url)
            assert (url, response.status_code) == (url, 200)
            assert "<script" not in response.text
            pending += [target for _, target in links(response)]
    headings = {re.search("<h1.*?>(.*)</h1>", page.text)[1] for page in pages.values()}
    assert {"Birth of Ana", "Rufina Maria", "10 de Fevereiro de 1812", html.escape(MARKUP)} <= headings


def test_long_lists_are_paged_in_natural_order(archive):
    children = [{"Reference code": f"F/{n}", "Title": f"item {n}", "Level": "D"} for n in range(1, 61)]
    archive.add({"Reference code": "F", "Title": "fonds"}, *children)
    client = create_app(archive.path).test_client()

    def items(response):
        return [int(text.split()[1]) for text, _ in links(response) if text.startswith("item ")]

    assert items(follow(client, client.get("/search?q=F/"), "Next")) == list(range(21, 41))
    assert items(follow(client, client.get("/record/F"), "Next")) == list(range(51, 61))
    every_link = follow(client, follow(client, client.get("/record/F"), "See this unit"), "All 60")
    assert sorted(items(every_link) + items(follow(client, every_link, "Next"))) == list(range(1, 61))


def test_a_cycle_in_the_hierarchy_still_has_a_page(archive):
    archive.add({"ID": "1", "Parent": "2", "Title": "one"}, {"ID": "2", "Parent": "1", "Title": "two"})
    assert [text for text, _ in links(create_app(archive.path).test_client().get("/record/records:1"))].count(
        "two"
    ) == 2


@pytest.mark.parametrize(
    ("url", "status"),
    [
        ("/record/absent", 404),
        ("/record/%00%ff", 404),
        ("/individual?iri=http://episa.example/absent", 404),
        ("/individual?iri=>%20not%20an%20iri", 404),
        ("/individual?iri=http://episa.example/unit/PT_DEMO_PAR01&from=>", 404),
        ("/individual", 400),
        ("/search?q=a&page=0", 400),
        ("/search?q=a&page=²", 400),
        ("/search?q=maria&page=999", 200),
        ("/search?q=%00%22%ff(", 200),
        ("/search", 200),
    ],
)
def test_a_wrong_address_gets_a_page_that_says_so(demo_store, url, status):
    response = create_app(demo_store).test_client().get(url)
    assert response.status_code == status
    assert 'role="search"' in response.text


def test_a_finished_run_shows_without_a_restart(archive):
    archive.add({"ID": "1"})
    client = create_app(archive.path).test_client()
    assert client.get("/record/records:2").status_code == 404
    archive.add({"ID": "2", "Parent": "1"})
    assert "Contains 1 unit" in client.get("/record/records:1").text
