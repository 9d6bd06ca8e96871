from playwright.sync_api import expect
from standardwebhooks import Webhook

from tests.support.accounts import answer, make_key
from tests.support.receiver import Receiver

NAME = "<b>Ops</b>"


def press_test(dashboard, gateway):
    with dashboard.page.expect_response("**/test"):
        dashboard.press(f"Test {NAME}")
    gateway.drain("notifier")


def test_an_owner_adds_tests_changes_and_deletes_a_webhook(dashboard, gateway):
    page = dashboard.sign_in("/settings/webhooks")
    route = f"/organizations/{gateway.organization_id}/webhooks"
    with Receiver() as receiver:
        dashboard.press("Add a webhook")
        page.get_by_label("URL").fill(f"{receiver.url}/in?key=1")
        page.get_by_label("Name").fill(NAME)
        page.get_by_label("Send every kind of alert").uncheck()
        dashboard.press("Add webhook")
        expect(page.get_by_role("alert")).to_contain_text("at least one kind")
        page.get_by_label("Budget at 80%").check()
        dashboard.press("Add webhook")
        secret = page.get_by_role("dialog").locator("pre").inner_text()
        dashboard.press("Done")
        dashboard.press(f"Rotate the secret of {NAME}")
        dashboard.press("Rotate secret")
        new_secret = page.get_by_role("dialog").locator("pre").inner_text()
        dashboard.press("Done")

        press_test(dashboard, gateway)
        expect(page.get_by_text("The test was delivered.")).to_be_visible()
        expect(dashboard.card("Deliveries")).to_contain_text("HTTP 200")
        receiver.answer(410)
        press_test(dashboard, gateway)
        expect(page.get_by_text("It answered 410 Gone")).to_be_visible()

    assert new_secret != secret
    for each in (secret, new_secret):
        assert Webhook(each).verify(receiver.received[0].body, receiver.received[0].headers)["type"] == "test"
    dashboard.press(f"Edit {NAME}")
    page.get_by_label("Disable this webhook").uncheck()
    dashboard.press("Save")
    expect(page.get_by_text("Active", exact=True)).to_be_visible()
    (stored,) = answer(gateway.get(route))["webhooks"]
    assert (stored["kinds"], stored["url"]) == (["budget_80"], f"{receiver.url}/in?...")
    dashboard.press(f"Delete {NAME}")
    dashboard.press("Delete webhook")
    expect(page.get_by_text("No webhooks")).to_be_visible()
    expect(dashboard.card("Deliveries")).to_have_count(0)


def test_a_viewer_sees_no_slack_url_and_no_buttons_that_change(dashboard, gateway):
    webhook = {"url": f"{gateway.url}/services/pathmarker", "format": "slack"}
    answer(gateway.post(f"/organizations/{gateway.organization_id}/webhooks", webhook), 201)

    page = dashboard.sign_in("/settings/webhooks", make_key(gateway, "viewer")["token"])

    expect(dashboard.card("Deliveries")).to_contain_text("No deliveries")
    assert "pathmarker" not in page.content()
    assert page.locator("main table").get_by_role("button").all_inner_texts() == ["Deliveries"]
