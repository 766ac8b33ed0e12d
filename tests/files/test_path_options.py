"""A path that the system refuses even to examine."""

import pytest

LONG = "x" * 300


@pytest.mark.parametrize(
    "arguments",
    [
        ("export", LONG, "--redis-url", "unix:///absent.sock"),
        ("export", "backup.gz", "--data-dir", LONG),
        ("compare", "synthetic", "--plot", f"{LONG}/regret.png"),
        ("serve", "--port", 0, "--redis-url", f"rediss://127.0.0.1:1?ssl_ca_certs={LONG}"),
    ],
    ids=["export's file", "a data folder", "a plot", "a certificate"],
)
def test_it_ends_the_command_in_one_line(run_cli, arguments):
    result = run_cli(*arguments)
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    assert line.startswith(f"Error: {LONG}")
    assert line.endswith("File name too long")
