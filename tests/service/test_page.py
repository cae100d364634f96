"""The page, in headless Chromium."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.service.serving import TOKEN, Study
from tests.support import need

MARKUP = "<img src=x onerror=\"document.title='run'\"><b>bold</b>"
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@pytest.fixture
def page():
    program = shutil.which("chromium-browser") or need("chromium")
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=FLAGS, timeout=120_000)
        page = browser.new_page()
        page.set_default_timeout(120_000)
        yield page
        browser.close()


def test_the_page_follows_a_campaign_and_opens_its_report(server, page, tmp_path):
    urls, errors = [], []
    page.on("request", lambda request: urls.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("dialog", lambda dialog: dialog.accept())
    study = Study(tmp_path, hold=[10, 40], top=f"title = '''{MARKUP}'''")
    (tmp_path / "fail").write_text(MARKUP)
    campaign = server.client().submit(study.path, name=MARKUP)
    card = page.locator(f'[data-id="{campaign.id}"]')

    page.goto(server.url)
    page.get_by_label("Token").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_text("refuses this token")).to_be_visible()
    assert campaign.id not in page.content()
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")

    expect(card.locator(".counts")).to_have_text("10 of 64 runs done")
    expect(card.locator(".state")).to_have_text("running")
    expect(card.locator(".left")).to_contain_text("s left")
    expect(card.get_by_role("button", name="Delete")).to_be_hidden()
    study.release(10)
    expect(card.locator(".counts")).to_have_text("38 of 64 runs done, 2 failed")
    expect(card.get_by_role("progressbar")).to_have_attribute("aria-valuenow", "40")
    card.locator(".failures summary").click()
    expect(card.locator(".failure pre")).to_contain_text(MARKUP)
    expect(card.locator(".name")).to_have_text(MARKUP)
    expect(card.locator(".title")).to_have_text(MARKUP)
    assert page.locator("main img, main b").count() == 0

    card.get_by_role("button", name="Cancel").click()
    expect(card.locator(".state")).to_have_text("cancelled")
    (tmp_path / "fail").unlink()
    study.release(40)
    card.get_by_role("button", name="Resume").click()
    expect(card.locator(".state")).to_have_text("finished")

    answer = card.locator(".answer")
    expect(answer.locator("summary")).to_contain_text("The mean of y 1.")
    expect(answer.locator(".headline")).to_have_text("b matters most.")
    expect(answer.locator(".warning")).to_contain_text("2 of 64 runs")
    said = [
        answer.locator(f".{part}").text_content() for part in ("value", "worth", "basis", "next")
    ]

    card.get_by_role("button", name="Report").click()
    for text in said:
        expect(page.frame_locator("iframe").locator(".answer").first).to_contain_text(text)
    picture = page.frame_locator("iframe").locator("img").first
    expect(picture).to_be_visible()
    assert picture.evaluate("image => image.decode().then(() => image.naturalWidth)") > 0
    assert page.locator("iframe").get_attribute("sandbox") == "allow-same-origin"

    page.get_by_role("button", name="Close").click()
    card.get_by_role("button", name="Delete").click()
    expect(card).to_have_count(0)
    assert not (server.root / "campaigns" / campaign.id).exists()

    assert page.title() != "run" and not errors
    assert all(url.startswith((server.url, "blob:", "data:")) for url in urls)
    assert not any(TOKEN in url for url in urls)


def test_the_page_shows_the_round_and_its_estimate(server, page, tmp_path):
    more = 'placed = 4\nround = 4\n[outputs.y]\ngoals = ["exceedance:2.95"]'
    campaign = server.client().submit(Study(tmp_path, n1=16, more=more).path)
    page.goto(server.url)
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")
    note = page.locator(f'[data-id="{campaign.id}"] .note')
    expect(note).to_contain_text("Round 1 of 1")
    expect(note).to_contain_text("Latest estimate, exceedance:2.95 of y: ")
    campaign.wait(progress=False)
