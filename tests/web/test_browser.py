import os
import re
import subprocess

from playwright.sync_api import expect, sync_playwright

from tests.support import EPISA


def test_an_archivist_goes_from_a_mothers_name_to_the_birth_and_the_parents(chromium, tmp_path):
    elsewhere = {"cwd": tmp_path, "env": os.environ | {"TMPDIR": str(tmp_path)}}
    with subprocess.Popen(
        [*EPISA, "demo", "--port", "0"], stdout=subprocess.PIPE, text=True, **elsewhere
    ) as server:
        try:
            address = next(
                filter(None, (re.search(r"http://127\.0\.0\.1:\d+/", line) for line in server.stdout))
            )[0]
            with sync_playwright() as playwright:
                quiet = ["--disable-background-networking", "--disable-component-update"]
                page = playwright.chromium.launch(executable_path=chromium, args=quiet).new_page()
                complaints = []
                page.on("console", lambda message: complaints.append(message.text))
                walk(page, address)
                assert complaints == []
        finally:
            server.terminate()
    assert list(tmp_path.iterdir()) == []


def walk(page, address):
    page.goto(address)
    page.get_by_role("searchbox").fill("eufemia quintela leonor")
    page.keyboard.press("Enter")
    result = page.locator(".results li", has_text="PT/DEMO/PAR01/001/0001/00001")
    expect(result.locator("mark", has_text="Eufémia")).to_be_visible()
    result.get_by_role("link").click()
    expect(page.locator(".breadcrumb li")).to_have_count(3)
    for name in ("Birth of Leonor", "Gaspar Vilarinho", "Birth of Leonor", "Eufémia Quintela"):
        page.get_by_role("link", name=name, exact=True).first.click()
        expect(page.get_by_role("heading", level=1)).to_have_text(name)
