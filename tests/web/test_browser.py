import json
import os
import re
import subprocess
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.annotator import baptism, people_in
from tests.support import EPISA


@pytest.fixture(scope="module")
def browser(chromium):
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@contextmanager
def visiting(browser, *command, **options):
    """The home page of a server in a process of its own. The browser must find nothing to complain of."""
    with subprocess.Popen(
        [*EPISA, *command, "--port", "0"], stdout=subprocess.PIPE, text=True, **options
    ) as server:
        try:
            found = (re.search(r"http://127\.0\.0\.1:\d+/", line) for line in server.stdout)
            page, complaints = browser.new_page(), []
            page.on("console", lambda message: complaints.append(message.text))
            page.on("pageerror", complaints.append)
            page.goto(next(filter(None, found))[0])
            yield page
            assert complaints == []
        finally:
            server.terminate()


def test_an_archivist_goes_from_a_mothers_name_to_the_birth_and_the_parents(browser, tmp_path):
    with visiting(browser, "demo", cwd=tmp_path, env=os.environ | {"TMPDIR": str(tmp_path)}) as page:
        page.get_by_role("searchbox").fill("eufemia quintela leonor")
        page.keyboard.press("Enter")
        result = page.locator(".results li", has_text="PT/DEMO/PAR01/001/0001/00001")
        expect(result.locator("mark", has_text="Eufémia")).to_be_visible()
        result.get_by_role("link").click()
        expect(page.locator(".breadcrumb li")).to_have_count(3)
        for name in ("Birth of Leonor", "Gaspar Vilarinho", "Birth of Leonor", "Eufémia Quintela"):
            page.get_by_role("link", name=name, exact=True).first.click()
            expect(page.get_by_role("heading", level=1)).to_have_text(name)
    assert list(tmp_path.iterdir()) == []


def test_an_annotator_labels_from_the_keyboard_and_corrects_an_event(browser, archive):
    archive.add(baptism(1), {"ID": "2", "Title": "Carta"}, {"ID": "3", "Title": "Mapa"}, extract=True)
    with visiting(browser, "serve", "--edit", "--store", archive.path) as page:
        label_from_the_keyboard(page)

        page.get_by_role("searchbox").press_sequentially("rufina 1812\n")
        page.locator(".results").get_by_role("link").click()
        page.get_by_role("link", name="Correct").click()
        page.get_by_label("Remove fact 2").click()
        expect(page.get_by_label("Value of fact 2")).to_have_value("Rufina Maria")
        page.get_by_label("Value of fact 2").fill("Rufina")
        page.keyboard.press("Enter")
        expect(page.locator(".event mark")).to_have_text(["Ana", "Rufina", "10 de Fevereiro de 1812"])
        assert people_in(archive) == ["Ana", "Rufina"]
        page.get_by_role("button", name="Reject").click()
        expect(page.locator(".badge")).to_have_text("Rejected")
        assert people_in(archive) == ["Ana"]


def label_from_the_keyboard(page):
    def press(*keys):
        with page.expect_navigation():
            for key in keys:
                page.keyboard.press(key)

    def labels():
        with page.expect_download() as download:
            page.get_by_role("link", name="Download").click()
        page.get_by_role("heading", level=1).click()
        lines = download.value.path().read_text(encoding="utf-8").splitlines()
        return [[event["kind"] for event in json.loads(line)["events"]] for line in lines]

    with page.expect_navigation():
        page.get_by_role("link", name="Label texts").click()
    press("1", "2", "6", "2", "Enter")
    press("s")
    assert labels() == [["baptism", "will"]]
    press("b")
    press("b")
    expect(page.get_by_label("Will")).to_be_checked()
    press("1", "Enter")
    press("Enter")
    expect(page.get_by_text("No text is left")).to_be_visible()
    assert labels() == [["will"], []]
    press("b")
    press("u")
    expect(page.get_by_text("1 of 3 texts labelled")).to_be_visible()
