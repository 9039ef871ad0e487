"""docs/api.md against the code. A line there may be added, and never changed or taken out."""

import importlib
import inspect
import re
import subprocess

import click
import pytest

import litespike
from litespike.cli import main
from litespike.cores.neurons.catalogue import _GROUP
from litespike.cores.neurons.cells import CELLS
from litespike.cores.registry import CORES, MODELS, users_models
from litespike.network.parts import SOURCES
from litespike.soc.registers import EVENTS, HOST_MEMORY, LIVE_COUNTERS, offsets
from litespike.targets.catalogue import our_targets
from litespike.targets.main import main as target_main
from litespike.transport.opening import FORMS
from support.mock_board import silent_stream
from support.networks import cell
from support.pages import ROOT, blocks, quoted, table, text

LISTED = dict(re.findall(r"### `([\w.]+)`\n\n[^\n]*\n\n```text\n(.*?)```", text("api.md"), re.S))
#: Without an underscore, because our own modules use them.
PRIVATE = {
    "Network": {
        *("model", "place", "stimuli", "outputs", "traces", "trace_interval", "recorded"),
        *("host_timeout", "sync_period"),
    }
}


def spelled(function):
    parameters = [
        x.replace(
            annotation=x.empty,
            default=... if callable(x.default) and x.default is not x.empty else x.default,
        )
        for name, x in inspect.signature(function).parameters.items()
        if name != "self"
    ]
    return str(inspect.Signature(parameters)).replace("Ellipsis", "...")


@pytest.mark.parametrize("name", LISTED)
def test_a_module_exports_what_is_listed_with_these_signatures(name):
    module, names = importlib.import_module(name), set()
    for line in filter(None, LISTED[name].splitlines()):
        head = re.match(r"[\w. ]+", line)[0]
        names |= set(head.partition(".")[0].split())
        if line[len(head) :].startswith("("):
            found = spelled(eval(head, {x: getattr(module, x) for x in module.__all__}))
            listed = line[len(head) :]
            assert found == listed or (listed.endswith(" ...)") and found.startswith(listed[:-4]))
    assert names - {"__version__"} == set(module.__all__)
    assert all(getattr(module, x) for x in names)


def test_objects_have_what_is_listed_and_no_other_public_member():
    network = cell(duration=1)
    network.add_projection("cell", "cell", one_to_one=True, weight=1)
    (trial,) = litespike.sweep(network, jobs=1, keep_runs=False)
    with litespike.connect("model") as board, silent_stream() as (stream, _):
        board.upload(network)
        for thing in network, board, board.run(1), trial, stream:
            kind = type(thing).__name__
            listed = re.findall(rf"^{kind}[.:]([\w ]+)", "".join(LISTED.values()), re.M)
            found = {name for name in dir(thing) if name[0] != "_"}
            assert found - PRIVATE.get(kind, set()) == set(" ".join(listed).split())
    parts = {"populations": network.populations["cell"], "projections": network.projections[0]}
    for key, names in table("api.md", "### `litespike`"):
        assert set(quoted(names)) <= set(dir(parts[key.strip("`")]))


def test_the_errors_are_one_family():
    assert issubclass(litespike.FitError, litespike.InputError)
    assert issubclass(litespike.InputError, ValueError)
    for error in litespike.InputError, litespike.BoardError, litespike.ToolError:
        assert issubclass(error, litespike.LiteSpikeError)


def test_the_c_driver_declares_what_is_listed():
    (functions,) = blocks("api.md", "c")
    members, kinds, bits, registers = (x.strip("`").split() for _, x in table("api.md", "## C\n"))
    details = [
        *(f"sizeof(&{name})" for name in re.findall(r"(\w+)\(", functions)),
        *(f"sizeof(((struct litespike_record *)0)->{name}) == 4" for name in members),
        *(f"LITESPIKE_{name} == {n}" for n, name in enumerate(kinds, 1)),
        *(f"LITESPIKE_EV_{name} == {1 << n}" for n, name in enumerate(bits)),
        *(f"LITESPIKE_{name} < LITESPIKE_REGISTERS" for name in registers),
    ]
    # C refuses a second declaration whose types differ from the first's.
    source = "".join(f'_Static_assert({fact}, "");\n' for fact in details) + functions
    header = ROOT / "software/firmware/driver/litespike.h"
    command = ["gcc", "-fsyntax-only", "-include", header, "-xc", "-"]
    done = subprocess.run(command, input=source, text=True, capture_output=True)
    assert done.returncode == 0, done.stderr


def words(cell):
    return set(cell.strip("`").split())


def test_the_commands_have_these_options():
    shared = {name: words(options) for name, options in table("api.md", "### Shared options")}
    listed = {
        name.strip("`"): words(own).union(*(shared[x] for x in re.findall(r"\w+", groups)))
        for name, own, groups in table("api.md", "## Commands")
    }
    assert listed == {
        name: {flag for x in command.params if isinstance(x, click.Option) for flag in x.opts}
        - {"--debug"}
        for name, command in main.commands.items()
    }


def test_a_targets_module_has_these_options(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["target", "--help"])
    with pytest.raises(SystemExit):
        target_main(our_targets()[0])
    found = set(re.findall(r"\[(--[\w-]+)", capsys.readouterr().out))
    (own,) = (x for kind, x in table("api.md", "## Other names") if kind.startswith("options"))
    shared = dict(table("api.md", "### Shared options"))["target"]
    assert found == words(own) | words(re.search("--variant.*--sdram-module", shared)[0])


def found_in(pattern, *globs):
    paths = (path for glob in globs for path in ROOT.glob(glob))
    return {name for path in paths for name in re.findall(pattern, path.read_text("utf-8"))}


def test_the_other_names():
    rows = (words(names) for _, names in table("api.md", "## Other names"))
    targets, aliases, _, _, places, cores, models, registers, live, *rest = rows
    in_ddr, console, extras, groups, variables = rest
    assert {*LISTED} == {"litespike", *(f"litespike.{x}" for x in ("events", "soc", "neurons"))}
    assert targets == {target.name for target in our_targets()}
    assert aliases == {target.alias for target in our_targets()} - {None}
    assert places == {"virtual", "model", *FORMS}
    assert cores == set(CORES)
    assert models == {
        *SOURCES,
        *(name for name in (*MODELS, *CELLS) if "." not in name and not users_models([name])),
    }
    assert registers <= set(offsets(EVENTS))
    assert live == {"heartbeat", *LIVE_COUNTERS}
    assert in_ddr == {register.name for register in HOST_MEMORY}
    assert console == found_in(r'\{"(\w+)", "', "software/firmware/shell/main.c", "cores/**/*.c")
    sources = [f"{folder}/**/*.py" for folder in ("cores", "soc", "targets", "software")]
    assert extras == found_in(r'"(\w+)": (?:\[".*>=|sorted)', "setup.py")
    assert groups == {_GROUP}
    assert variables == found_in(r'"(LITESPIKE_[A-Z_]+)"', *sources)
