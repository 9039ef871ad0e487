"""Count the targets of litex-boards for which `litespike build --no-route` writes a project.

Some of them download files as they elaborate, so this runs itself in a network namespace that has
no way out, and stops if it cannot make one.
"""

import argparse
import json
import os
import pkgutil
import re
import socket
import sys
import tempfile
import traceback
from collections import defaultdict
from importlib import import_module
from pathlib import Path

GOAL = 0.9
WRITTEN, FOR_NETWORK, SMALL, REFUSED, CRASHED = KINDS = (
    "write the default project",
    "hold no default design, and write a project for the smallest network",
    "are too small for the smallest network",
    "are refused for another cause",
    "fail with no cause",
)
SMALLEST = 'duration = 10\n[populations.cell]\nmodel = "dssn"\nsize = 1\n'
TOO_SMALL = r"needs about [\d,]+ (LUTs|block RAMs|DSPs)|has [\d,]+ LUTs"
MANIFEST = "memory_region,snn_manifest,0xa0000000,"
INSIDE = "--inside-namespace"


def enter_namespace() -> None:
    if INSIDE not in sys.argv:
        command = ["unshare", "--map-root-user", "--net", sys.executable, *sys.argv, INSIDE]
        try:
            os.execvp(command[0], command)
        except OSError as error:
            sys.exit(f"cannot run util-linux's unshare: {error.strerror}")
    # A new namespace has no address at all, even on its loopback.
    if [name for _, name in socket.if_nameindex()] != ["lo"] or Path(
        "/proc/net/fib_trie"
    ).read_text():
        sys.exit("this is not a network namespace with no way out")


def build(name: str, *arguments: str) -> tuple[bool, str]:
    """The real command, in a fork and a folder of its own. Gives its success, or its error."""
    from litespike.cli import main

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "smallest.toml").write_text(SMALLEST)
        said = Path(folder, "said")
        if not (child := os.fork()):
            try:
                os.chdir(folder)
                for stream in 1, 2:
                    os.dup2(os.open(said, os.O_WRONLY | os.O_CREAT | os.O_APPEND), stream)
                main(["build", "--target", name, "--no-route", "--out", "out", *arguments])
            except SystemExit as end:
                os._exit(end.code or 0)
            finally:
                traceback.print_exc()
                os._exit(1)
        failed = os.waitpid(child, 0)[1]
        gateware = Path(folder, "out", "gateware")
        if failed:
            text = said.read_text(errors="replace")
            return False, text[max(text.find("error: "), 0) :]
        if not all(any(gateware.glob(x)) for x in (f"{name}.v", f"build_{name}.sh")):
            return False, "it wrote no Verilog or no script"
        regions = Path(folder, "out", "csr.csv").read_text()
        if "memory_region,rom," in regions and MANIFEST not in regions:  # a hard CPU has its own
            return False, "the manifest is not where the host looks for it"
        return True, ""


def classify(name: str) -> tuple[str, str]:
    written, said = build(name)
    if written:
        return WRITTEN, ""
    if "build --for a network" in said:
        written, said = build(name, "--for", "smallest.toml")
        if written:
            return FOR_NETWORK, ""
    cause = " ".join(said.removeprefix("error: ").split())
    if not said.startswith("error: ") or cause.startswith("unexpected") or "Traceback" in said:
        return CRASHED, cause
    return SMALL if re.search(TOO_SMALL, said) else REFUSED, cause


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="Only these targets.")
    parser.add_argument("--out", type=Path, default=Path("build", "census.json"))
    parser.add_argument("--again", action="store_true", help="Keep the successes that --out has.")
    parser.add_argument(INSIDE, action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    enter_namespace()

    for module in "common.assembly", "flow.build", "flow.project", "sizing.sizer":
        import_module(f"litespike.targets.{module}")  # once, and not in each fork
    boards = import_module("litex_boards.targets")
    names = arguments.names or [module.name for module in pkgutil.iter_modules(boards.__path__)]
    again = arguments.again and arguments.out.exists()
    results = json.loads(arguments.out.read_text()) if again else {}
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    groups = defaultdict(list)
    for name in names:
        if name not in results or results[name][0] not in (WRITTEN, FOR_NETWORK):
            results[name] = classify(name)
            print(name, *results[name], sep=": ", file=sys.stderr)
            arguments.out.write_text(json.dumps(results, indent=1))
        groups[results[name][0]].append(name)

    for kind in KINDS:
        print(f"{len(groups[kind])} {kind}")
        for name in groups[kind] if kind != WRITTEN else ():
            print(f"  {name}: {results[name][1]}".removesuffix(": "))
    large = len(names) - len(groups[SMALL])
    plain, written = len(groups[WRITTEN]), len(groups[WRITTEN]) + len(groups[FOR_NETWORK])
    print(f"Of {large} large enough, {written} write a project, and {plain} with no --for.")
    if groups[CRASHED] or written < GOAL * large:
        sys.exit(f"At least {GOAL:.0%} must write one, and the rest be refused with the cause.")


if __name__ == "__main__":
    main()
