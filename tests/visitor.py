"""Someone at the reading pages, with no JavaScript."""

from bs4 import BeautifulSoup

from episa.web.app import create_app

CRM = "http://www.cidoc-crm.org/cidoc-crm/"


def texts(page, selector):
    return [" ".join(one.text.split()) for one in page.select(selector)]


def pairs(page, selector):
    """A definition list as {term: [value, …]}."""
    found = {}
    for one in page.select(f"{selector} > :is(dt, dd)"):
        if one.name == "dt":
            values = found.setdefault(" ".join(one.text.split()), [])
        else:
            values.append(" ".join(one.text.split()))
    return found


class Visitor:
    def __init__(self, store, **headers):
        self.client, self.headers = create_app(store).test_client(), {"Accept": "text/html"} | headers

    def get(self, url, **query):
        self.response = self.client.get(
            url, query_string=query or None, headers=self.headers, follow_redirects=True
        )
        return self.response

    def open(self, url, status=200, **query):
        assert (url, self.get(url, **query).status_code) == (url, status)
        return BeautifulSoup(self.response.text, "lxml")

    def follow(self, page, text, within="main"):
        links = page.select(f"{within} a")
        link = next((a for a in links if a.text.strip() == text), None)
        return self.open((link or next(a for a in links if a.text.strip().startswith(text)))["href"])

    def walk(self, page, *steps):
        for text in steps:
            page = self.follow(page, text)
        return page

    def name(self, text):
        found = self.get("/suggest", q=text).json["suggestions"]
        return self.open(next(one["url"] for one in found if one["text"] == text))

    def individual(self, key, **query):
        return self.open("/individual", iri=f"http://episa.example/unit/{key}", **query)
