import re

from tests.faults.ledger import Traffic
from tests.support.api import Api
from tests.support.processes import REPOSITORY, wait_until


def test_the_redis_user_of_the_manual_may_do_all_it_needs(start_redis, start_service, run_cli):
    manual = (REPOSITORY / "docs" / "deployment.md").read_text()
    server = start_redis(password="another")
    server.command(*re.search(r"ACL SETUSER .*", manual)[0].split())
    url = f"redis://driftfront:PASSWORD@{server.address}/1"
    service = start_service("--redis-url", url)
    with Traffic([service.url], ["s"]) as traffic, Api(service.url) as api:
        api.create("brief", idle_ttl_s=600, reward_window_s=0.01)
        api.select("brief", "never-rewarded")
        wait_until(lambda: api.read("brief")["counts"]["expired"], "a window to close")
        traffic.wait_for(50)
        for path in ("/readyz", "/sessions", "/sessions/s/decisions"):
            api.insist("GET", path)
        api.insist("POST", "/sessions/brief/reset")
        assert api.delete("/sessions/brief").status_code == 204
    for words in (("export", "backup"), ("import", "backup", "--if-exists", "replace")):
        result = run_cli(*words, "--redis-url", url)
        assert result.returncode == 0, result.stderr
    traffic.audit(service.url)
    assert server.command("ACL", "LOG") == []
