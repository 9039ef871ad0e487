"""Each target's page, against the target and litex-boards' platform."""

import importlib
import re
import shlex

import pytest

from litespike.soc.bridges.bauds import raised_bauds
from litespike.targets.catalogue import our_targets
from litespike.targets.options import Options
from support.commands import invoke
from support.pages import blocks, table, text

each_target = pytest.mark.parametrize("target", our_targets(), ids=lambda target: target.name)


def page_of(target):
    return f"boards/{target.alias or target.name}.md"


@each_target
def test_a_page_has_the_boards_cable_and_ports(target):
    facts = dict(table(page_of(target), "# "))
    assert f"({page_of(target)})" in text("boards.md")
    option, value, *_ = target.loader(target.options(Options()))
    assert option == "--fpga-part" or f"`{option} {value}`" in facts["Cable"]

    name = target.name.replace("i9", "i5")
    platform = importlib.import_module(f"litex_boards.platforms.{name}").Platform()
    resources = {x[:2]: x[2:] for x in platform.constraint_manager.available}

    def pins(resource):
        signals = (x for x in resources.get((resource, 0), ()) if hasattr(x, "constraints"))
        return {x.name: x.constraints[0].identifiers[0] for x in signals}

    said = re.search(r"sends on (\w+) and receives on (\w+)", facts["Serial device"])
    serial = tuple(map(pins("serial").get, ("tx", "rx")))
    if header := target.defaults.uart_pins:
        connectors = platform.constraint_manager.connector_manager
        serial = tuple(connectors.resolve_identifiers(header.split(",")))
    assert (said.groups() if said else (None, None)) == serial
    assert ("jtag://" in text(page_of(target))) == target.jtag
    assert ("gigabit only" in facts["Ethernet"]) == ("rx_ctl" in pins("eth"))
    assert ("two ports" in facts["Ethernet"]) == ("eth_phy" in target.choices)


@each_target
def test_a_page_has_the_highest_baud_rate(target):
    options = target.options(Options())
    bauds = raised_bauds(options.sys_clk_freq, target.fastest_baud) if options.uart_baudrate else []
    said = re.findall(r"baud-rates\) of up to ([\d,]+)", text(page_of(target)))
    assert said == [f"{baud:,}" for baud in bauds[:1]]


@pytest.mark.full
@each_target
def test_a_pages_build_writes_a_project(target, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "network.toml").write_text(blocks("start.md", "toml")[0])
    build = shlex.split(blocks(page_of(target), "")[0].splitlines()[0])[1:]
    invoke(*(word for word in build if word != "--load"), "--no-route")
    assert (tmp_path / "build" / target.name / "build.json").exists()
