"""The editor in Chromium."""

import json
import signal
import tomllib

import pytest

from litespike import Network, Result
from litespike.examples import EXAMPLES, write_example
from support.monitor import find, monitor, screenshot, shows, texts
from support.runs import eventually

pytestmark = pytest.mark.slow

CONTROL_A, ENTER, BACK = "\ue009a\ue000", "\ue007", "\ue003"
GRAPH = "const cy = document.getElementById('graph')._cyreg.cy;"
PAIR = """\
# Two groups.
[populations.a]
model = "izhikevich"
size = 3  # few

[populations.b]
model = "izhikevich"
size = 4

[[projections]]
from = "a"
to = "b"
indegree = 1
weight = 2  # mV
"""


def editing(*arguments, **keys):
    return monitor(*arguments, name="edit", **keys)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """One editor serves many tests, since the page reads its file anew."""
    folder = tmp_path_factory.mktemp("edited")
    with editing(folder, "--on", "model") as process:
        yield process.url, folder / "network.toml"


def opened(browser, served, text):
    url, path = served
    path.write_text(text, encoding="utf-8")
    browser.get(url)
    shows(browser, "#state", "saved")
    return path


def field(browser, name):
    """By its keys, with spaces between; `name` and `rule` are no keys of the file."""
    keys = name if name in ("name", "rule") else json.dumps(name.split(), separators=(",", ":"))
    script = (
        "return [...document.getElementById('form').elements].find(x => x.name == arguments[0])"
    )
    eventually(lambda: browser.execute_script(script, keys))
    return browser.execute_script(script, keys)


def on_field(browser, name, action):
    """Until `action` is not False. The page may draw its form anew at any time."""
    from selenium.common.exceptions import StaleElementReferenceException

    def done():
        try:
            return action(field(browser, name)) is not False
        except StaleElementReferenceException:
            return False

    eventually(done)


def enter(browser, name, text):
    on_field(browser, name, lambda x: x.click())
    browser.switch_to.active_element.send_keys(CONTROL_A + (text or BACK))


def pick(browser, name, value):
    on_field(browser, name, lambda x: x.find_element("css selector", f"[value='{value}']").click())


def item(browser, title):
    shows(browser, ".item", title)
    browser.find_elements("css selector", ".item")[texts(browser, ".item").index(title)].click()
    shows(browser, "#form h2", title)


def text_has(browser, part):
    eventually(lambda: part in find(browser, "#text").get_property("value"))


def click_in_graph(browser, which):
    from selenium.webdriver import ActionChains

    script = """
    const x = cy.getElementById(arguments[0]);
    const at = x.isNode() ? x.renderedPosition() : x.renderedMidpoint();
    return [Math.round(at.x - cy.width() / 2), Math.round(at.y - cy.height() / 2)];
    """
    offset = browser.execute_script(GRAPH + script, which)
    ActionChains(browser).move_to_element_with_offset(
        find(browser, "#graph"), *offset
    ).click().perform()


def save(browser):
    find(browser, "#save").click()
    eventually(lambda: texts(browser, "#state") == ["saved"])


def test_a_network_is_built_from_nothing_checked_fitted_run_and_saved(browser, tmp_path):
    with editing(cwd=tmp_path) as process:
        browser.get(process.url)
        shows(browser, "#problem", "there are no populations")
        screenshot(browser, "editor-empty")
        for name, model, keys in [
            ("drive", "poisson", {"size": "20", "rate": "40"}),
            ("exc", "izhikevich", {"size": "80", "c": "{ uniform = [-65, -50] }"}),
            ("inh", "izhikevich", {"size": "20", "a": "0.1", "d": "2"}),
        ]:
            find(browser, "#add-populations").click()
            shows(browser, "#form h2", "Population population")
            eventually(
                lambda: browser.execute_script("return document.activeElement.name") == "name"
            )
            browser.switch_to.active_element.send_keys(name + ENTER)
            shows(browser, "#form h2", name)
            on_field(browser, "model", lambda x: x.tag_name == "select")
            pick(browser, "model", model)
            for key, value in keys.items():
                enter(browser, key, value)
                text_has(browser, f"{key} = {value}\n")
        for source, target, weight in (
            ("drive", "exc", "9"),
            ("exc", "inh", "3"),
            ("inh", "exc", "-2"),
        ):
            find(browser, "#add-projections").click()
            for end, name in ("source", source), ("target", target):
                shows(browser, "#prompt", end)
                click_in_graph(browser, f"populations:{name}")
            shows(browser, "#form h2", f"{source} → {target}")
            shows(browser, ".message", "the key 'weight' is missing")
            browser.switch_to.active_element.send_keys(weight)
            text_has(browser, f"weight = {weight}\n")

        click_in_graph(browser, "projections:0")
        shows(browser, "#form h2", "drive → exc")
        enter(browser, "probability", "1.5")
        shows(browser, ".field .message", "must be from 0 to 1, got 1.5")
        shows(browser, "#problem", "network.toml:20: projections.0.probability")
        assert texts(browser, ".item.bad") == ["drive → exc"]
        screenshot(browser, "editor-mistake")
        enter(browser, "probability", "0,5")
        shows(browser, ".field .message", "a decimal comma")
        find(browser, "#save").click()
        shows(browser, "#trouble", "Not saved")
        text_has(browser, "probability = 0.1\nweight = 9")  # as before the typing
        enter(browser, "probability", "0.5")
        item(browser, "What to record")
        enter(browser, "traces", "exc[0].v")
        find(browser, "#boards [value=ecpix5]").click()
        shows(browser, "#plans .good", "ecpix5: fits and keeps time")
        item(browser, "exc")
        assert not texts(browser, "#trouble, #problem")
        screenshot(browser, "editor-fits")
        enter(browser, "size", "20000")
        shows(browser, "#plans .bad", "ecpix5: does not fit")
        find(browser, "#undo").click()
        shows(browser, "#summary", "120 neurons")

        editor = browser.current_window_handle
        find(browser, "#place option:last-child").click()
        find(browser, "#run").click()
        shows(browser, "#monitor", "Open the monitor")
        find(browser, "#monitor").click()
        eventually(lambda: len(browser.window_handles) == 2)
        browser.switch_to.window(next(x for x in browser.window_handles if x != editor))
        shows(browser, "#state", "running on model")
        eventually(
            lambda: float((texts(browser, "#time") or ["0 ms"])[0][:-3].replace(",", "")) > 900
        )
        assert texts(browser, ".name") == ["drive", "exc", "inh", "exc[0].v"]
        screenshot(browser, "editor-run")
        browser.close()
        browser.switch_to.window(editor)
        assert [x.name for x in tmp_path.iterdir()] == ["runs"]
        save(browser)
        errors = [x for x in browser.get_log("browser") if x["source"] != "network"]
    assert process.returncode == 0 and errors == []
    network, result = Network.load(tmp_path / "network.toml"), Result.load(tmp_path / "runs/1")
    assert network.to_dict() == {k: x for k, x in result.network.to_dict().items() if k != "format"}
    assert result.info["complete"] and min(result.rates().values()) > 0
    assert (
        (tmp_path / "network.toml")
        .read_text()
        .startswith(
            '[populations.drive]\nmodel = "poisson"\nsize = 20\nrate = 40\n\n[populations.exc]\n'
        )
    )


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_opens_and_is_saved_unchanged(browser, served, name):
    url, path = served
    for old in path.parent.iterdir():
        old.unlink()
    before = {x: x.read_bytes() for x in write_example(name, path.parent).parent.iterdir()}
    content = tomllib.loads(path.read_text(encoding="utf-8"))
    browser.get(url)
    shows(browser, "#summary", "neurons and")
    drawn = browser.execute_script(GRAPH + "return [cy.nodes().length, cy.edges().length]")
    assert drawn == [len(content["populations"]), len(content.get("projections", []))]
    browser.execute_script("document.querySelectorAll('.item').forEach((x) => x.click())")
    screenshot(browser, f"example-{name}")
    posted = "return performance.getEntriesByType('resource').some((x) => x.name.endsWith('/save'))"
    save(browser)
    eventually(lambda: browser.execute_script(posted))
    assert {x: x.read_bytes() for x in path.parent.iterdir()} == before
    assert not texts(browser, "#problem, #trouble") and browser.get_log("browser") == []


def test_an_equations_mistake_is_marked_in_its_line(browser, served):
    path = opened(browser, served, PAIR)
    find(browser, "#add-models").click()
    shows(browser, "#form h3", "parameters")
    enter(browser, "equations", "leak = (v_rest - v) / tau\ndv/dt = leak + gain * current")
    assert "'gain'" in shows(browser, ".field .message", "gain")
    eventually(lambda: field(browser, "equations").get_attribute("style") == "--row: 1;")
    screenshot(browser, "editor-equations")
    find(browser, "[name='more parameters']").send_keys("gain" + ENTER)
    enter(browser, "parameters gain", "2")
    item(browser, "b")
    pick(browser, "model", "neuron1")
    eventually(lambda: field(browser, "gain").get_attribute("placeholder") == "2")
    shows(browser, "#plans", "fits")
    save(browser)
    assert Network.load(path).populations["b"].parameters["gain"].tolist() == [2] * 4


def test_single_synapses(browser, served):
    path = opened(browser, served, PAIR)
    drawn = Network.load(path).projections[0]
    pairs = list(zip(drawn.pre.tolist(), drawn.post.tolist(), strict=True))
    new = next((n, 3) for n in range(3) if (n, 3) not in pairs)
    item(browser, "a → b")
    shows(browser, "#list", "single synapses")
    find(browser, "#list").click()
    shows(browser, "#form h3", "4 synapse(s)")
    for (pre, post), count in (pairs[0], 3), (new, 4):
        find(browser, f"#grid [title='{pre} → {post}']").click()
        shows(browser, "#form h3", f"{count} synapse(s)")
    weight = find(browser, "[aria-label='weight of synapse 3']")
    weight.send_keys(CONTROL_A + "-1,5" + ENTER)
    shows(browser, ".message", "takes no comma")
    weight.send_keys(CONTROL_A + "-1.5" + ENTER)
    eventually(lambda: browser.find_elements("css selector", "#grid .negative"))
    screenshot(browser, "editor-synapses")
    save(browser)
    found = Network.load(path).projections[0]
    assert list(zip(found.pre, found.post, strict=True)) == [*pairs[1:], new]
    assert found.weight.tolist() == [2, 2, 2, -1.5]


def test_comments_outlast_retyping_and_the_text_is_edited_too(browser, served):
    path = opened(browser, served, PAIR)
    item(browser, "a")
    enter(browser, "size", "")
    shows(browser, ".message", "'size' is missing")
    browser.switch_to.active_element.send_keys("12")
    save(browser)
    assert path.read_text() == PAIR.replace("3  # few", "12  # few")

    find(browser, "#show-text").click()
    find(browser, "#text").send_keys("delay = 1,5")
    shows(browser, "#problem", "network.toml:15: not valid TOML")
    assert not field(browser, "size").is_enabled()
    screenshot(browser, "editor-text")
    find(browser, "#text").send_keys(BACK * 2 + ".5")
    eventually(lambda: field(browser, "size").is_enabled())
    item(browser, "a → b")
    eventually(lambda: field(browser, "delay").get_property("value") == "1.5")
    pick(browser, "rule", "total")
    text_has(browser, "delay = 1.5\ntotal = 1\n")

    path.write_text(PAIR + "# theirs\n")
    find(browser, "#save").click()
    shows(browser, "#trouble", "has changed on the disk")
    assert path.read_text().endswith("# theirs\n")
    find(browser, "#trouble button:last-child").click()
    text_has(browser, "# theirs")
    find(browser, "#undo").click()
    text_has(browser, "total = 1")
    save(browser)
    assert Network.load(path).projections[0].delay.tolist() == [1.5]


def test_names_stay_text(browser, served):
    name = '<img src=x onerror="f()"><i>&amp;'
    path = opened(browser, served, PAIR)
    item(browser, "a")
    enter(browser, "name", name + ENTER)
    shows(browser, "#form h2", name)
    enter(browser, "size", "0")
    shows(browser, "#problem", name)
    item(browser, f"{name} → b")
    label = browser.execute_script(GRAPH + "return cy.nodes()[0].data('label')")
    assert label.replace("\n", "").startswith(name)
    assert browser.find_elements("css selector", "img, i") == []
    save(browser)
    assert tomllib.loads(path.read_text())["projections"][0]["from"] == name


def test_work_can_be_rescued_when_the_editor_has_ended(browser, tmp_path):
    with editing(tmp_path / "a.toml") as process:
        browser.get(process.url.partition("#")[0])
        shows(browser, "#trouble", "open the whole address")
        browser.get("about:blank")
        browser.get(process.url)
        shows(browser, "#add-populations", "Add")
        find(browser, "#add-populations").click()
        shows(browser, "#state", "not saved")
        process.send_signal(signal.SIGTERM)
        process.wait(120)
        shows(browser, "#state", "disconnected, not saved")
    shows(browser, "#trouble", "copy them from Text")
    find(browser, "#show-text").click()
    assert "[populations.population1]" in find(browser, "#text").get_property("value")
    assert not find(browser, "#save").is_enabled() and not list(tmp_path.iterdir())
