"""A network and the driver as C files, for firmware of one's own."""

from contextlib import ExitStack
from pathlib import Path

from litespike.compiler import Compiled
from litespike.cores.engine.design import Design
from litespike.cores.engine.directory import members_of
from litespike.cores.engine.image import Image
from litespike.runtime.session import steps_in
from litespike.targets.common import tools
from litespike.util.errors import InputError
from litespike.util.files import replacing, writing

_WORDS_PER_LINE = 8
_NOTICE = "/* Written by `litespike export`. */\n"


def export_c(compiled: Compiled, design: Design, folder: Path, force: bool = False) -> list[Path]:
    """Write the files for a core of `design`. Only `force` replaces one that has been edited."""
    driver = tools.source_directory("firmware") / "driver"
    files = {path.name: path.read_text(encoding="utf-8") for path in sorted(driver.glob("*.[ch]"))}
    files |= _network_files(compiled, design)
    with writing(folder):
        for name, text in files.items():
            if not force and (folder / name).exists():
                old = (folder / name).read_text(encoding="utf-8", errors="replace")
                if old != text and not old.startswith(_NOTICE):
                    raise InputError(f"{folder / name}: differs from ours; --force replaces it")
        with ExitStack() as drafts:  # none takes its place before all are whole
            for name, text in files.items():
                drafts.enter_context(replacing(folder / name)).write_text(text, encoding="utf-8")
    return [folder / name for name in files]


def _network_files(compiled: Compiled, design: Design) -> dict[str, str]:
    members = members_of(compiled.network.populations)
    words = Image(compiled.circuit, members).packed(design).tolist()
    steps = steps_in(compiled.network.duration or 0, compiled)
    rows = (words[at : at + _WORDS_PER_LINE] for at in range(0, len(words), _WORDS_PER_LINE))
    body = "".join("    " + " ".join(f"{word:#x}," for word in row) + "\n" for row in rows)
    return {
        "network.h": f"{_NOTICE}#pragma once\n\n#include <stdint.h>\n\n"
        f"#define NETWORK_STEPS {steps}\n\nextern const uint32_t network_image[{len(words)}];\n",
        "network.c": f'{_NOTICE}#include "network.h"\n\n'
        f"const uint32_t network_image[] = {{\n{body}}};\n",
    }
