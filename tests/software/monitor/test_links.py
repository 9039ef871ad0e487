"""The page of a run on a virtual board, over a link that is then lost."""

import subprocess

import pytest

from litespike import Result
from support.cables import cable
from support.commands import invoke
from support.monitor import find, monitor, screenshot, shows, submit, texts
from support.networks import cell
from support.runs import eventually, usual_board

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("scheme", "pace"),
    [("udp", ["--realtime"]), ("udp", []), ("serial", ["--realtime"]), ("serial", [])],
)
def test_a_link_that_is_lost_in_mid_run(browser, tmp_path, scheme, pace):
    network, out = cell(4, current=[30, 40, 50, 60], d=0.5), tmp_path / "run"
    network.save(path := tmp_path / "network.toml")
    with (
        usual_board(transport=None) as board,
        cable(board.links()[scheme]) as (where, pull),
        monitor(path, "--on", where, "--out", out, *pace, stderr=subprocess.PIPE) as process,
    ):
        browser.get(process.url)
        shows(browser, "#state", f"stopped on {where}")
        find(browser, "#run").click()
        shows(browser, "#state", "running")
        submit(browser, "inject", target="cell[0]", value="25", duration="9000")
        began = float(shows(browser, "#answer", "Stimulated cell[0] at").split()[3])
        eventually(lambda: float(texts(browser, "#time")[0][:-3].replace(",", "")) > began + 3)
        shows(browser, "#acting", "+25 from")
        pull()
        if scheme == "udp":
            shows(browser, "#state", "no news from")
        shows(browser, "#state", "failed")
        assert process.wait(120) == 1
        cause = process.stderr.read().partition("error: ")[2].splitlines()[0]
    assert where.partition("://")[2] in cause and cause in shows(browser, "#trouble", "failed")
    eventually(lambda: not find(browser, "#window").is_enabled())
    assert texts(browser, "#state") == ["failed"] and not texts(browser, "#acting")
    assert not any(find(browser, x).is_enabled() for x in ("#run", "#stop", "#inject button"))
    screenshot(browser, f"lost-{scheme}")

    info = (result := Result.load(out)).info
    assert not info["complete"] and texts(browser, "#spikes") == [f"{info['spikes']:,}"]
    assert info["spikes"] == len(result.spikes) > 3
    assert [x.target for x in result._inputs] == ["cell[0]"]
    assert "byte for byte" in invoke("replay", out, "--on", "model", "--out", out / "again").output
