"""The files through which `devmem://` sees a virtual Zynq, laid out as Linux has them."""

import struct
from pathlib import Path

from litespike.transport.devmem.server import HP_CONTROL, PS_CHECKS, TREE

_DDR_BYTES = 512 << 20


def make_root(root: Path, reserved: range) -> Path:
    """Returns its dev/mem, a sparse file."""
    node = f"{TREE}/reserved-memory/litespike@{reserved.start:x}"
    ram = (0, reserved.start), (reserved.stop, _DDR_BYTES)
    files = {
        f"{TREE}/compatible": b"xlnx,zynq-7000\0",
        f"{node}/reg": struct.pack(">II", reserved.start, len(reserved)),
        f"{node}/no-map": b"",
        "proc/iomem": "".join(f"{a:08x}-{b - 1:08x} : System RAM\n" for a, b in ram).encode(),
        "dev/mem": b"",
    }
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
    with (root / "dev/mem").open("r+b") as memory:
        memory.truncate(HP_CONTROL + (1 << 16))
        for address, _, wanted, _ in PS_CHECKS:
            memory.seek(address)
            memory.write(struct.pack("=I", wanted))
    return root / "dev/mem"
