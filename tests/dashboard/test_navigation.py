"""Finding a session, giving a key, and what the page does when things go wrong."""

import re

from playwright.sync_api import expect

from driftfront_client import Client
from tests.sdk.proxy import LOSE_REQUEST, Proxy, problem

ADMIN, READER, CALLER = (f"{role}-key-of-this-test-0123456789" for role in ("a", "r", "c"))


def test_sessions_are_searched_paged_and_opened_on_a_phone(visit, client, session_id):
    for number in range(55):
        client.create_session(f"{session_id}:{number:02}", ["a"], ["click"])
    page = visit(width=390, has_touch=True)
    links = page.locator(".sessions a", has_text=session_id)
    page.get_by_label("Search sessions").fill("no such & thing")
    expect(page.get_by_text("No session matches.")).to_be_visible()
    page.get_by_label("Search sessions").fill(session_id)
    expect(links).to_have_count(50)
    page.get_by_role("button", name="Show more").tap()
    expect(links).to_have_count(55)
    links.last.tap()
    expect(page.get_by_role("heading", level=1)).to_have_text(f"{session_id}:54")
    expect(links.last).to_be_hidden()
    page.get_by_role("link", name="All sessions").tap()
    expect(links.last).to_be_visible()


def test_a_key_is_asked_for_and_an_empty_service_explains_itself(visit, start_service):
    keys = ("--admin-key", ADMIN, "--read-key", READER, "--client-key", CALLER)
    url = start_service(*keys).url
    page = visit(url=url)

    def enter(key):
        page.get_by_label("Key", exact=True).fill(key)
        page.keyboard.press("Enter")

    for key, message in [("wrong", "does not know"), ("clé", "ASCII"), (CALLER, "may not read")]:
        enter(key)
        expect(page.get_by_role("alert")).to_contain_text(message)
    enter(READER)
    expect(page.get_by_text("No sessions yet")).to_be_visible()
    with Client(url, key=ADMIN, deadline_s=30) as client:
        client.create_session("first", ["a"], ["click"])
    expect(page.get_by_role("heading", level=1)).to_have_text("first")
    page.reload()
    expect(page.get_by_role("heading", level=1)).to_have_text("first")
    assert READER not in page.url + page.content()
    page.get_by_role("button", name="Forget key").click()
    expect(page.get_by_text("This service needs a key")).to_be_visible()
    assert page.evaluate("sessionStorage.length + localStorage.length") == 0


def test_under_a_path_prefix_it_rides_out_failures(visit, client, service_url, session_id):
    client.create_session(session_id, ["a"], ["click"])
    with Proxy(service_url, "/bandits") as proxy:
        page = visit(session_id, url=proxy.url)
        expect(page.locator(".status")).to_have_text("Live")
        for fault, words in [
            (LOSE_REQUEST, "does not answer"),
            (problem(503, "store_unavailable"), "It is store_unavailable"),
        ]:
            proxy.standing_fault = fault
            expect(page.locator(".warning")).to_contain_text(re.compile(f"out of date.*{words}"))
        expect(page.locator("#arms")).to_be_visible()
        proxy.standing_fault = None
        expect(page.locator(".status")).to_have_text("Live")
        client.delete_session(session_id)
        expect(page.get_by_text("No such session")).to_be_visible()


def test_a_damaged_session_is_listed_and_explained(visit):
    unknown = dict.fromkeys(["created_at", "policy", "arms", "objectives", "counts"])
    listing = {"sessions": [{"id": "bad", "problem": "Damaged.", **unknown}], "next_cursor": None}
    refusal = {"code": "corrupt_session", "detail": "The stored data is damaged."}
    page = visit("<b>no id</b>")
    expect(page.locator("main")).to_contain_text("<b>no id</b> was deleted")
    page.route("**/sessions?*", lambda route: route.fulfill(json=listing))
    page.route("**/sessions/bad**", lambda route: route.fulfill(status=500, json=refusal))
    page.get_by_role("link", name="Cannot be opened").click()
    expect(page.get_by_role("alert")).to_have_text(refusal["detail"])
