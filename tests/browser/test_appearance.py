from datetime import timedelta

from playwright.sync_api import expect

from shared.alerts import schedule_health
from shared.alerts.alerts import raise_alert
from tests.support.records import Content, add_record

LONG = "unbroken" * 30
OVERFLOW = """() => [document.documentElement, ...document.querySelectorAll(".table-frame")]
    .some(element => element.scrollWidth > element.clientWidth)"""
BACKGROUND = "getComputedStyle(document.body).backgroundColor"


def test_no_page_scrolls_sideways_on_a_phone(dashboard, gateway):
    route = f"/organizations/{gateway.organization_id}"
    gateway.patch(route, {"name": LONG, "retentionLevel": "retain"})
    gateway.patch(f"/projects/{gateway.project_id}", {"name": LONG})
    gateway.patch(f"/keys/api/{gateway.key_id}", {"description": LONG})
    gateway.post(f"{route}/holds", {"reason": LONG})
    fields = {"used_model": f"openai/{LONG}", "source": LONG, "custom_headers": {LONG: LONG}}
    record = add_record(gateway, content=Content({"messages": [LONG]}), **fields)
    dashboard.page.set_viewport_size({"width": 360, "height": 740})
    page = dashboard.sign_in(f"/transactions/{record.id}")
    assert not page.evaluate(OVERFLOW)

    links = page.locator("nav a").all()
    assert len(links) >= 11
    for link in links:
        dashboard.press("Menu")
        link.click()
        expect(link).to_be_hidden()
        expect(dashboard.settled().get_by_role("alert")).to_have_count(0)
        assert not page.evaluate(OVERFLOW), page.url


def test_the_longest_menu_fits_a_laptop_and_repeats_no_icon(dashboard):
    dashboard.page.set_viewport_size({"width": 1440, "height": 860})
    page = dashboard.sign_in()
    shapes = [path.get_attribute("d") for path in page.locator("nav a path").all()]
    assert len(set(shapes) - {"undefined"}) == len(shapes) >= 18
    assert page.locator(".sidebar-content").evaluate("side => side.scrollHeight <= side.clientHeight")


def test_a_low_window_shows_the_current_page_in_the_menu(dashboard):
    dashboard.page.set_viewport_size({"width": 1280, "height": 640})
    page = dashboard.sign_in("/operator/organizations")
    link = page.locator("nav [aria-current]").bounding_box()
    assert link["y"] + link["height"] <= page.locator(".identity").bounding_box()["y"]


def test_a_long_lag_of_cleanup_is_told_in_hours(dashboard, gateway):
    schedule_health.note_behind(gateway.services, "cleanup", gateway.clock.now() - timedelta(minutes=1510))
    expect(dashboard.sign_in("/settings/policies").get_by_text("It is 25 hours behind.")).to_be_visible()


def test_an_alerts_amounts_and_commands_look_as_elsewhere(dashboard, gateway):
    raise_alert(gateway.services, gateway.organization_id, "budget_80", "$15.238397565 of $18. Run `a <b>`.")
    row = dashboard.sign_in("/alerts").locator("tbody tr")
    expect(row).to_contain_text("$15.24 of $18. Run a <b>.")
    expect(row.locator("code")).to_have_text("a <b>")


def test_the_theme_follows_the_system_until_one_is_chosen(dashboard):
    page = dashboard.sign_in()
    light = page.evaluate(BACKGROUND)
    page.emulate_media(color_scheme="dark")
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    assert page.evaluate(BACKGROUND) != light
    dashboard.press("Switch between light and dark")
    assert dashboard.open("/").evaluate(BACKGROUND) == light


def test_the_keyboard_reaches_a_request_and_a_dialog_gives_the_focus_back(dashboard, gateway):
    add_record(gateway)
    page = dashboard.sign_in("/transactions")
    page.keyboard.press("Tab")
    expect(page.get_by_role("button", name="Skip to the page")).to_be_focused()
    for key in ("Enter", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_role("radio", name="CSV")).to_be_focused()
    page.keyboard.press("Escape")
    expect(page.get_by_role("button", name="Export")).to_be_focused()

    page.get_by_role("button", name="More filters").press("Tab")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Request", exact=True)).to_be_focused()
