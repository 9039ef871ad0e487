"""The page in Chromium."""

import json
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from litespike import Network, Result
from support.commands import invoke
from support.monitor import Orders, find, monitor, serving, shows, watching
from support.networks import driven
from support.runs import eventually, on_model, times_of

#: Where the raster has the first population's colour, as fractions of its width.
BLUE = """
const canvas = document.querySelector("canvas"), box = document.querySelector(".u-over");
const {offsetLeft: left, offsetTop: top, offsetWidth: width, offsetHeight: height} = box;
const row = canvas.getContext("2d").getImageData(left, top + height / 4, width, 1).data;
return [...Array(width).keys()].filter((x) => row[4 * x + 2] > 150 && row[4 * x] < 50)
  .map((x) => x / width);
"""


def submit(browser, form, **fields):
    for name, value in fields.items():
        find(browser, f"#{form} [name={name}]").clear()
        find(browser, f"#{form} [name={name}]").send_keys(value)
    find(browser, f"#{form} button").click()


def test_a_finished_run_with_losses(browser, tmp_path):
    info = on_model(driven([249, 749], duration=1000), out=tmp_path).info
    cycles = {"mean": 100, "max": 1500, "budget": 1000}
    losses = {"dropped": 1234, "overruns": 2, "max_lag_ms": 0.05, "cycles_per_step": cycles}
    losses |= {"bad_packets": 3, "flood_packets": 4, "missed_packets": 0, "blanked_events": 9}
    (tmp_path / "run.json").write_text(json.dumps(info | losses))
    with watching(tmp_path) as url:
        browser.get(url)
        shows(browser, "#state", "finished on model")
        eventually(lambda: browser.execute_script(BLUE))
        assert {round(x, 2) for x in browser.execute_script(BLUE)} == {0.25, 0.75}
        counters = [find(browser, f"#{key}.bad").text for key in ("margin", "dropped", "overruns")]
        assert counters == ["-50%", "1,234", "2"]
        assert find(browser, "#lost_packets.bad").text == "7"
        assert find(browser, "#blanked_events:not(.bad)").text == "9"
        assert "Limited pulses" not in find(browser, "dl").text
        assert "1,234 record(s) were dropped" in find(browser, "#warnings").text
        assert "cell[0].v" in find(browser, "#plots").text
        assert not find(browser, "#run").is_displayed()

        find(browser, "#window [value='200']").click()
        find(browser, "#end").click()  # in its middle, where there is no spike
        eventually(lambda: not browser.execute_script(BLUE))
        assert not find(browser, "#follow").is_selected()
        assert browser.get_log("browser") == []


def test_names_stay_text(browser, tmp_path):
    name = "<img src=x onerror=\"document.title='run'\"></script><b>&amp;"
    network = Network(duration=5)
    network.add_population(name, "izhikevich", 1, current=20)
    network.record(traces=[f"{name}[0].v"])
    on_model(network, out=tmp_path / "<i>run")
    with watching(tmp_path / "<i>run", Orders()) as url:
        browser.get(url)
        shows(browser, "h1", "<i>run")
        assert find(browser, "#plots").text.count(name) == 2
        assert find(browser, "#targets option").get_property("value") == name
        submit(browser, "inject", target=name)
        shows(browser, "#answer", name)
        assert browser.find_elements("css selector", "img, b, i") == []
        assert browser.get_log("browser") == []


def test_another_sites_page_cannot_drive_read_or_frame_it(browser, tmp_path):
    class Blank(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()

    attempts = """
    const [url, done] = arguments, body = '{"action": "run"}', method = "POST";
    const headers = {"Content-Type": "application/json"};
    const frame = document.body.appendChild(document.createElement("iframe"));
    Promise.allSettled([
      fetch(url + "order", {method, body, headers}).then((r) => r.json()),
      fetch(url + "order", {method, body, mode: "no-cors"}).then((r) => r.json()),
      fetch(url + "frame").then((r) => r.json()),
      new Promise((loaded) => Object.assign(frame, {onload: loaded, src: url})),
    ]).then((results) => done(results.slice(0, 3).map((r) => r.status)));
    """
    on_model(driven([1.0]), out=tmp_path)
    other = ThreadingHTTPServer(("127.0.0.1", 0), Blank)
    with watching(tmp_path, orders := Orders()) as url, serving(other):
        for host in "localhost", "127.0.0.1":
            browser.get(f"http://{host}:{other.server_port}/")
            assert browser.execute_async_script(attempts, url) == ["rejected"] * 3
            browser.switch_to.frame(0)
            assert browser.find_elements("css selector", "#run") == []
        assert orders.taken == []
        browser.get(url)
        shows(browser, "#state", "stopped")
        find(browser, "#run").click()
        eventually(lambda: orders.taken == [{"action": "run"}])


def test_a_real_time_run_is_driven_from_the_page_and_replays(browser, tight_soc, tmp_path):
    network, out = driven([], weight=100).replace({"weight_bits": 7}), tmp_path / "run"
    network.record(interval=100)
    network.save(path := tmp_path / "network.toml")
    options = "--on", tight_soc.server, "--take-over", "--realtime", "--out", out
    with monitor(path, *options) as process:
        browser.get(process.url)
        shows(browser, "#state", "stopped")
        find(browser, "#run").click()
        shows(browser, "#state", "running")
        submit(browser, "inject", target="input")
        time = float(shows(browser, "#answer", "Stimulated input at").split()[3])
        shows(browser, "#spikes", "2")
        submit(browser, "set", target="cell.curent", value="1")
        shows(browser, "#answer", "did you mean 'current'")
        submit(browser, "set", target="input->cell.weight", value="160")
        shows(browser, "#answer", "rounded by up to 40")
        find(browser, "#stop").click()
        shows(browser, "#state", "stopped")
        cycles = json.loads((out / "run.json").read_text())["cycles_per_step"]
        margin = float(find(browser, "#margin").text.removesuffix("%"))
        assert margin == pytest.approx(100 - 100 * cycles["max"] / 200.05, abs=0.06)
    assert process.returncode == 0
    shows(browser, "#trouble", "does not answer")
    result = Result.load(out)
    assert result.info["complete"] and times_of(result, "input") == [time]
    assert [(x.action, x.via) for x in result._inputs] == [
        ("inject", "monitor"),
        ("set", "monitor"),
    ]
    assert "byte for byte." in invoke("replay", out, "--on", "model", "--out", out / "again").output
