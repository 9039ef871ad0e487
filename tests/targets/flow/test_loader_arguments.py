"""What each board tells openFPGALoader, against that program's own lists. No device is opened."""

import itertools
import json
import shutil
import subprocess
from functools import cache
from pathlib import Path

import pytest

from litespike import InputError
from litespike.targets.catalogue import find_target, our_targets
from litespike.targets.flow import load as loading
from litespike.targets.options import Options

LOADER = shutil.which("openFPGALoader")


@cache
def listed(what):
    return subprocess.check_output([LOADER, f"--list-{what}"], text=True).split()


@pytest.mark.skipif(not LOADER, reason="needs openFPGALoader")
@pytest.mark.parametrize("target", our_targets(), ids=lambda target: target.name)
def test_openfpgaloader_knows_every_board_cable_and_part(target):
    bridges = Path(LOADER).resolve().parents[1] / "share" / "openFPGALoader"
    for values in itertools.product(*target.choices.values()):
        options = target.options(Options(**dict(zip(target.choices, values, strict=True))))
        words, fpga = target.loader(options), target.part(options).lower().replace("-", "")
        given = dict(zip(words[::2], words[1::2], strict=True))
        models = [word.lower().replace("-", "") for word in listed("fpga") if len(word) > 5]
        assert any(fpga.startswith(x) for word in models for x in word.split("/"))
        # A Lattice FPGA reaches its flash with no bridge, and a Zynq's is its ARM's.
        if fpga.startswith(("lfe5", "lifcl")) or target.zynq:
            assert "--fpga-part" not in given
        else:
            part = given.pop("--fpga-part")
            assert part[:7] == fpga[:7] and list(bridges.glob(f"spiOverJtag_{part}.*"))
        assert len(given) == (target.name != "digilent_atlys")
        for option, value in given.items():
            assert value in listed(f"{option[2:]}s")


@pytest.fixture
def command_for(tmp_path, monkeypatch):
    def command_for(built, *arguments, flash=False):
        (tmp_path / "x.bit").write_text("bits")
        info = {"format": 1, "bitstream": "x.bit", "loader": built}
        (tmp_path / "build.json").write_text(json.dumps(info))
        loading.load(tmp_path, flash=flash, force=True, arguments=arguments)
        return (tmp_path / "said").read_text().removesuffix(f" {tmp_path}/x.bit\n")

    (tmp_path / "openFPGALoader").write_text(f'#!/bin/sh\necho "$@" > {tmp_path}/said\n')
    (tmp_path / "openFPGALoader").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    return command_for


def loader_of(name, **given):
    target, options = find_target(name, Options(**given))
    return target.loader(options)


def test_the_part_goes_with_the_flash_and_any_cable(command_for):
    kc705, part = loader_of("kc705"), "--fpga-part xc7k325tffg900"
    assert command_for(kc705) == "--board kc705"
    assert command_for(kc705, flash=True) == f"--board kc705 {part} --write-flash"
    assert command_for(kc705, "-c", "x", flash=True) == f"{part} --write-flash -c x"
    assert part not in command_for(kc705, "--fpga-part=y", flash=True)
    with pytest.raises(InputError, match="board or the cable"):
        command_for(loader_of("atlys"), flash=True)


def test_the_index_of_a_cable_does_not_replace_it(command_for):
    arty = loader_of("arty")
    assert command_for(arty, "--cable-index", "1") == "--board arty_a7_35t --cable-index 1"
    for cable in "-cx", "--cable=x":
        assert command_for(arty, cable) == cable
    with pytest.raises(InputError, match="board or the cable"):
        command_for(loader_of("atlys"), "--cable-index", "1")


def test_an_orangecrabs_bootloader_is_not_overwritten_unasked(command_for, tmp_path):
    crab = loader_of("orangecrab")
    with pytest.raises(InputError, match="overwrite the OrangeCrab's USB bootloader"):
        command_for(crab, "--cable", "x", flash=True)
    assert not (tmp_path / "said").exists()
    assert command_for(crab, flash=True) == "--board orangeCrab --write-flash"
    assert command_for(crab, "-c", "x") == "-c x"
    assert command_for(crab, "-c", "x", "-o", "0", flash=True) == "--write-flash -c x -o 0"


@pytest.mark.parametrize("built", [["--board"], ["--board", "kc705", "--bridge", "x"]])
def test_a_build_gives_the_loader_nothing_else(command_for, built):
    with pytest.raises(InputError, match="must name a board or a cable"):
        command_for(built)


def test_each_revision_of_the_ecpix5_has_its_cable():
    assert loader_of("ecpix5") == ["--board", "ecpix5"]
    assert loader_of("ecpix5", revision="r03") == ["--cable", "ft4232"]
