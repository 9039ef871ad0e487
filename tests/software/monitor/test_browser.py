"""The page in Chromium."""

import json
import signal
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise

import pytest

from litespike import Network, Result
from litespike.examples import write_example
from litespike.results.pictures.layout import colours
from support.commands import invoke
from support.monitor import (
    Orders,
    find,
    monitor,
    screenshot,
    serving,
    shows,
    submit,
    texts,
    watching,
)
from support.networks import CROWDS, cell, crowd, driven
from support.runs import eventually, on_model, times_of

BLUE, MARK = "#0072b2", "#7b3fb0"
INKED = """
const [selector, colour] = arguments, lane = document.querySelector(selector);
if (!lane) return [];
const box = lane.querySelector(".u-over"), {offsetWidth: w, offsetHeight: h} = box;
const context = lane.querySelector("canvas").getContext("2d"), found = new Set();
const {data} = context.getImageData(box.offsetLeft, box.offsetTop, w, h);
for (let at = 0; at < w * h; at++) {
  const alike = colour.every((x, n) => Math.abs(data[4 * at + n] - x) < 6);
  if (alike && data[4 * at + 3] > 100) found.add(at % w / w);
}
return [...found];
"""


def go_to(browser, text):
    find(browser, "#go input").clear()
    find(browser, "#go input").send_keys(text + "\n")


def boxes(browser, selector):
    script = (
        "return [...document.querySelectorAll(arguments[0])].map(x => x.getBoundingClientRect())"
    )
    return browser.execute_script(script, selector)


def all_in_view(browser, selector):
    """No part is scrolled away or covered."""
    script = """
    return [...document.querySelectorAll(arguments[0])].map((x) => {
      const {left, top, bottom, width} = x.getBoundingClientRect();
      const at = (y) => document.elementFromPoint(left + width / 2, y);
      return x.contains(at(top + 2)) && x.contains(at(bottom - 2));
    });
    """
    found = browser.execute_script(script, selector)
    return found and all(found)


def inked(browser, selector, colour):
    """Where a lane's plot has about this colour, as fractions of its width."""
    return browser.execute_script(INKED, selector, list(bytes.fromhex(colour[1:])))


def test_a_finished_run_with_losses(browser, tmp_path):
    info = on_model(driven([249, 749], duration=1000), out=tmp_path).info
    cycles = {"mean": 100, "max": 1500, "budget": 1000}
    losses = {"dropped": 1234, "overruns": 2, "max_lag_ms": 0.05, "cycles_per_step": cycles}
    losses |= {"bad_packets": 3, "flood_packets": 4, "missed_packets": 0, "blanked_events": 9}
    (tmp_path / "run.json").write_text(json.dumps(info | losses))
    with watching(tmp_path) as url:
        browser.get(url)
        shows(browser, "#state", "finished on model")
        eventually(lambda: inked(browser, ".raster", BLUE))
        assert {round(x, 2) for x in inked(browser, ".raster", BLUE)} == {0.25, 0.75}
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
        eventually(lambda: not inked(browser, ".raster", BLUE))
        assert not find(browser, "#follow").is_selected()
        assert browser.get_log("browser") == []


def test_names_stay_text(browser, tmp_path):
    name = "<img src=x onerror=f()><b>&amp;"
    network = Network(duration=5)
    network.add_population(name, "izhikevich", 1, current=20)
    network.record(traces=[f"{name}[0].v"])
    on_model(network, out=tmp_path / "<i>run")
    with watching(tmp_path / "<i>run", Orders()) as url:
        browser.get(url)
        shows(browser, "h1", "<i>run")
        assert find(browser, "#plots").text.count(name) == 2
        assert find(browser, "#targets option").get_property("value") == name
        submit(browser, "inject", target=name, value="1")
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
        when = float(shows(browser, "#answer", "Stimulated input at").split()[3])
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
    shows(browser, "#trouble", "The run has ended")
    result = Result.load(out)
    assert result.info["complete"] and times_of(result, "input") == [when]
    assert [(x.action, x.via) for x in result._inputs] == [
        ("inject", "monitor"),
        ("set", "monitor"),
    ]
    assert "byte for byte." in invoke("replay", out, "--on", "model", "--out", out / "again").output


@pytest.mark.slow
@pytest.mark.parametrize("kind", CROWDS)
def test_each_population_can_be_told_apart_and_chosen(browser, tmp_path, kind):
    result, names = on_model(crowd(kind, 1000), out=tmp_path), list(CROWDS[kind])
    palette = colours(len(names))
    with watching(tmp_path) as url:
        browser.get(url)
        shows(browser, ".raster .mean", "Hz")
        labels = texts(browser, ".raster .name")
        assert len(set(labels)) == len(names) == len(set(palette))
        assert all(x == name or "…" in x for x, name in zip(labels, names, strict=True))
        places, [plot] = boxes(browser, ".raster .name"), boxes(browser, ".raster .chart")
        assert all(a["bottom"] <= b["top"] + 0.5 for a, b in pairwise(places))
        assert all(x["right"] <= plot["left"] for x in places) and plot["width"] > 500
        assert all_in_view(browser, ".raster .name")
        means = [float(x.split()[0]) for x in texts(browser, ".raster .mean")]
        assert means == pytest.approx(list(result.rates().values()), rel=0.02)
        assert all(inked(browser, ".raster", colour) for colour in palette)
        screenshot(browser, f"populations-{kind}")

        find(browser, ".rates button:last-child").click()
        find(browser, ".raster label:last-child").click()
        eventually(lambda: inked(browser, ".rates", palette[-1]))
        assert not any(inked(browser, ".rates", colour) for colour in palette[:-1])
        find(browser, "#chooser summary").click()
        find(browser, "#no-traces").click()
        find(browser, "#filter").send_keys(names[-1])
        find(browser, "#traces input").click()
        eventually(lambda: len(texts(browser, ".trace .name")) == 1)
        assert find(browser, ".trace .name").get_attribute("title") == f"{names[-1]}[0].v"
        eventually(lambda: inked(browser, ".trace", palette[-1]))
        screenshot(browser, f"chosen-{kind}")
        assert browser.get_log("browser") == []


@pytest.mark.slow
def test_stimuli_are_listed_marked_ended_and_replayed(browser, tmp_path):
    from selenium.webdriver import ActionChains

    network, out = cell(3), tmp_path / "run"
    network.add_stimulus("cell", current=0.5)
    network.save(tmp_path / "quiet/network.toml")
    with monitor(tmp_path / "quiet", "--on", "model", "--out", out) as process:
        browser.get(process.url)
        shows(browser, "#acting", "cell, from the file")
        assert texts(browser, "h1") == ["LiteSpike quiet"] and not texts(browser, "#acting button")
        for fields, refusal in [
            ({"target": "", "value": "1"}, "Name what is to be stimulated"),
            ({"target": "cell", "value": "1,5"}, "The current takes no comma: write 1.5."),
            ({"value": ""}, "The current is missing"),
            ({"value": "15", "duration": "long"}, "The duration must be a number"),
            ({"duration": ""}, "The duration is missing"),
            ({"duration": "-5"}, "The duration must be above 0"),
        ]:
            submit(browser, "inject", **fields)
            assert refusal in texts(browser, "#answer.bad")[0]
        screenshot(browser, "refused")
        browser.refresh()
        shows(browser, "#state", "stopped")
        submit(browser, "inject", target="cell[0]", value="20")
        shows(browser, "#acting", "+20 from 0 ms, to 100")
        find(browser, "#run").click()
        eventually(lambda: "cell[0]" not in texts(browser, "#acting")[0])

        find(browser, "#inject [name=endless]").click()
        find(browser, "#inject [name=target]").clear()
        find(browser, "#inject [name=target]").send_keys("cell[1]")
        ActionChains(browser).double_click(find(browser, "#inject button")).perform()
        shows(browser, "#acting", "cell[1]")
        time.sleep(0.5)
        find(browser, "#stop").click()
        shows(browser, "#state", "stopped")
        assert texts(browser, "#acting li")[1].count("no end") == 1
        find(browser, "#inject button").click()
        shows(browser, "#acting button", "End all")
        find(browser, "#window [value=whole]").click()
        eventually(lambda: len(inked(browser, ".trace", MARK)) >= 3)
        screenshot(browser, "stimuli")
        find(browser, "#acting button").click()
        ended = float(shows(browser, "#answer", "Ended cell[1] at").split()[3])
        eventually(lambda: not texts(browser, "#acting button"))
        find(browser, "#run").click()
        eventually(lambda: json.loads((out / "run.json").read_text())["steps"] > 10 * ended + 3000)
    result = Result.load(out)
    assert [x.action for x in result._inputs] == ["inject"] * 3 + ["end"]
    last = [result.spikes["time_ms"][result.spikes["neuron"] == n].max() for n in (0, 1)]
    assert 50 < last[0] < 110 and ended - 50 < last[1] < ended + 10
    assert "byte for byte." in invoke("replay", out, "--on", "model", "--out", out / "again").output


@pytest.mark.slow
@pytest.mark.parametrize(
    ("how", "state"), [(signal.SIGINT, "ended"), (signal.SIGKILL, "disconnected")]
)
def test_the_state_is_true_and_in_view_when_the_server_ends(browser, tmp_path, how, state):
    crowd("twenty").save(path := tmp_path / "areas.toml")
    with monitor(path, "--on", "model", "--out", tmp_path / "run") as process:
        browser.get(process.url)
        shows(browser, "h1", "areas")
        find(browser, "#run").click()
        eventually(lambda: texts(browser, "#spikes") != ["0"])
        browser.execute_script(
            "document.querySelector('.trace:nth-last-child(2)').scrollIntoView()"
        )
        assert not all_in_view(browser, ".raster .name")
        process.send_signal(how)
        process.wait(120)
        eventually(lambda: not find(browser, "#window").is_enabled())
    assert texts(browser, "#state") == [state] and all_in_view(browser, "#state, #trouble")
    assert not any(
        x.is_enabled() for x in browser.find_elements("css selector", ".driven :is(input, button)")
    )
    screenshot(browser, f"server-{state}")


@pytest.mark.slow
def test_a_long_run_is_seen_whole_zoomed_and_searched(browser, tmp_path):
    from selenium.webdriver import ActionChains

    def spikes_at(*parts):
        def there():
            found = inked(browser, ".raster", BLUE)
            near = [[x for x in found if abs(x - part) < 0.01] for part in parts]
            return all(near) and sum(map(len, near)) == len(found)

        eventually(there)

    network = driven([9600, 50_000, 100_000], duration=113_000, delay=0.9)
    network.record(interval=10)
    on_model(network, out=tmp_path)
    with watching(tmp_path) as url:
        browser.get(url)
        shows(browser, "#time", "113,000 ms")
        find(browser, "#window [value=whole]").click()
        spikes_at(9.6 / 113, 50 / 113, 100 / 113)
        screenshot(browser, "whole")
        plot = find(browser, ".rates .u-over")
        width = plot.size["width"]
        drag = ActionChains(browser).move_to_element_with_offset(plot, -width // 10, 0)
        drag.click_and_hold().move_by_offset(width // 10, 0).release().perform()
        assert float(find(browser, "#window").get_property("value")) == pytest.approx(11_300, 0.03)
        eventually(
            lambda: 0.4 < min(x := inked(browser, ".raster", BLUE), default=0) <= max(x) < 0.45
        )
        for text, refusal in ("9,601", "write 9601 or 9.601"), ("200 s", "from 0 to 113,000 ms"):
            go_to(browser, text)
            shows(browser, "#note.bad", refusal)
        go_to(browser, "9.551 s")
        spikes_at(0.75)
        screenshot(browser, "sought")
        find(browser, "#later").click()
        spikes_at(0.25)
        assert not texts(browser, "#note.bad") and browser.get_log("browser") == []


@pytest.mark.slow
def test_five_traces_and_the_controls_fit_a_small_window(browser, tmp_path):
    on_model(Network.load(write_example("cell-types", tmp_path)), out=tmp_path / "run")
    with watching(tmp_path / "run", Orders()) as url:
        browser.get(url)
        shows(browser, ".trace .name", "LTS[0].v")
        assert browser.execute_script("return [outerWidth, outerHeight]") == [1280, 720]
        assert all_in_view(browser, ".lane, #run, #inject, #set, #navigation")
        lanes = boxes(browser, ".trace .u-over")
        assert len(lanes) == 5 and all(x["height"] >= 40 for x in lanes)
        screenshot(browser, "small-window")
