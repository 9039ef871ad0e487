"""OpenOCD as a child process that shifts bits through an FPGA's user register.

It takes its commands through a pipe and opens no port. LiteX's own script for it would listen on
every interface.
"""

import os
import re
import select
import shutil
import subprocess
import tempfile
from contextlib import suppress
from dataclasses import dataclass

from litespike.util.errors import BoardError, InputError, ToolError

_NO_PORTS = "gdb_port disabled; tcl_port disabled; telnet_port disabled"
# Each line is a command and gets a line. The end of the input ends OpenOCD, even if we are killed.
_SERVE = (
    "init; while {[gets stdin line] > 0} "
    '{puts "= [string map {\\n { }} [eval $line]]"; stdout flush}; shutdown'
)
_IDCODES = "set all {}; foreach x [jtag names] {lappend all $x [jtag cget $x -idcode]}; set all"
_FIELD_BITS = 256  # OpenOCD's time for reading a number grows with the square of its length
_ANSWER_S, _EXIT_S = 10.0, 2.0


@dataclass(frozen=True)
class _Kind:
    """The devices whose IDCODE has `value` under `mask`. An FPGA has a `user` instruction."""

    mask: int
    value: int
    ir_bits: int
    user: int | None = None


_ECP5 = _Kind(0x0FFF_CFFF, 0x0111_0043, 8, 0x32)
# Bits 12 to 27 of the IDCODEs of Xilinx's FPGAs of several dies, whose instructions are longer.
_STACKED = (
    *(0x36B3, 0x36B7, 0x36BB, 0x36BF, 0x36D5, 0x36D9, 0x36DB, 0x380F, 0x390D, 0x392D, 0x3931),
    *(0x3933, 0x396D, 0x4B29, 0x4B2B, 0x4B31, 0x4B49, 0x4B51),
)
_KINDS = (
    _ECP5,
    _Kind(0x0FE0_0FFF, 0x0460_0093, 12, 0x902),  # Zynq UltraScale+
    _Kind(0x0FE0_0FFF, 0x0500_0093, 8),  # Xilinx's XCF01S to XCF04S, a PROM
    _Kind(0x0000_0FFF, 0x0000_0093, 6, 0x02),  # Xilinx's other FPGAs
    _Kind(0x0FFF_FFFF, 0x0BA0_0477, 4),  # a Zynq's ARM
)


class UserRegister:
    """The data register that LiteX's JTAG cores put behind the TAP of a chain's one FPGA.

    `cable` is a file for OpenOCD, or the name of one of its `interface` scripts. `bypassed` is the
    number of other TAPs: the FPGA gets a bit for each before those of a scan.
    """

    def __init__(self, cable: str, khz: int) -> None:
        self._cable = cable
        self._settings = ["-c", f"{_NO_PORTS}; adapter speed {khz}", "-c", _source(cable)]
        # Again, in case the file has a speed of its own.
        self._settings += ["-c", f"transport select jtag; adapter speed {khz}"]
        self._start("")
        try:
            self._select_fpga()
        except BaseException:
            self.close()
            raise

    def scan(self, bits: int, count: int) -> int:
        """Shift in `count` bits, the lowest first, and return those that came out."""
        starts = range(0, count, _FIELD_BITS)
        fields = (
            f"{min(count - at, _FIELD_BITS)} {bits >> at & (1 << _FIELD_BITS) - 1:#x}"
            for at in starts
        )
        # As in LiteX: an ECP5 keeps its alignment only if scans follow each other from a pause.
        answer = self._ask(f"drscan {self._tap} {' '.join(fields)} -endstate {self._rest}")
        return sum(int(field, 16) << at for at, field in zip(starts, answer, strict=True))

    def close(self) -> None:
        with suppress(OSError):
            self._commands.close()
        try:
            self._process.wait(_EXIT_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._answers.close()
        self._log.close()

    def _select_fpga(self) -> None:
        found = self._ask(_IDCODES)
        names, codes = found[::2], [int(code, 0) for code in found[1::2]]
        if not any(codes) or "double-check your JTAG setup" in self._said():
            raise BoardError(
                f"no device answers on the JTAG cable {self._cable}. Check its wires and the "
                "board's power"
            )
        kinds = [_kind_of(code) for code in codes]
        chain = f"the JTAG chain of {self._cable} has {', '.join(f'{x:#010x}' for x in codes)}"
        fpgas = [(at, kind.user) for at, kind in enumerate(kinds) if kind and kind.user]
        if len(fpgas) != 1:
            raise BoardError(f"{chain}. It needs exactly one ECP5, or Xilinx FPGA of a single die")
        # OpenOCD only guesses the instruction registers' lengths, and a wrong instruction can harm.
        declare = f"{chain}. Give a file for OpenOCD that declares each TAP, as jtag://FILE.cfg"
        if any(name.startswith("auto") for name in names):
            if not all(kinds) or not names[0].startswith("auto"):
                raise BoardError(declare)
            names = [f"device{at}.tap" for at in range(len(kinds))]
            self.close()
            self._start(
                "".join(
                    f"jtag newtap device{at} tap -irlen {kind.ir_bits} -expected-id {code}; "
                    for at, (kind, code) in enumerate(zip(filter(None, kinds), codes, strict=True))
                )
            )
            self._ask(_IDCODES)
        if "IR capture error" in self._said():
            raise BoardError(f"{chain}, with other instruction registers than expected")
        ((at, user),) = fpgas
        self._tap, self.bypassed = names[at], len(names) - 1
        self._rest = "DRPAUSE" if kinds[at] is _ECP5 else "IDLE"
        self._ask(f"irscan {self._tap} {user}")

    def _start(self, taps: str) -> None:
        if (program := shutil.which("openocd")) is None:
            raise ToolError("cannot find OpenOCD on PATH. Install with\n  sudo apt install openocd")
        self._log = tempfile.TemporaryFile("a+", encoding="utf-8", errors="replace")  # noqa: SIM115
        self._process = subprocess.Popen(
            [os.path.abspath(program), *self._settings, "-c", taps + _SERVE],
            # It looks for a named script in its folder first, and a script can run any program.
            cwd=None if self._cable.endswith(".cfg") else os.sep,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            start_new_session=True,  # after Ctrl-C we still need it, to stop the board
        )
        assert self._process.stdin and self._process.stdout
        self._commands, self._answers = self._process.stdin, self._process.stdout
        self._heard, self._owed = b"", 0

    def _ask(self, command: str) -> list[str]:
        """The words of its result. Those of a command that was interrupted are dropped."""
        with suppress(BrokenPipeError):  # the missing answer says more
            self._owed += 1
            self._commands.write(f"{command}\n".encode())
            self._commands.flush()
        while len(answers := re.findall(rb"^= (.*)\n", self._heard, re.M)) < self._owed:
            if not select.select([self._answers], [], [], _ANSWER_S)[0]:
                self._process.kill()
                raise BoardError(f"OpenOCD hangs on {self._cable}. Unplug the cable, and try again")
            if not (more := os.read(self._answers.fileno(), 1 << 16)):
                raise self._failure()
            self._heard += more
        self._heard, self._owed = b"", 0
        return list(answers[-1].decode().split())

    def _said(self) -> str:
        self._log.seek(0)
        return self._log.read()

    def _failure(self) -> Exception:
        said = self._said()
        if "no such cable" in said:
            return InputError(
                f"OpenOCD has no cable {self._cable!r}; give a file, or the name of one in its "
                "scripts/interface or interface/ftdi, such as digilent-hs2 or cmsis-dap"
            )
        errors = dict.fromkeys(re.findall(r"Error: (.*)", said)) or said.splitlines()[-1:]
        return BoardError(
            f"OpenOCD failed on {self._cable}: {'; '.join(errors)}. Check that the cable is "
            "plugged in, that this user may open it, and that no other program has it"
        )


def _kind_of(idcode: int) -> _Kind | None:
    if idcode >> 12 & 0xFFFF in _STACKED:
        return None
    return next((kind for kind in _KINDS if idcode & kind.mask == kind.value), None)


def _source(cable: str) -> str:
    """Tcl that reads the cable's script."""
    if re.search(r"[{}\\\0]", cable):
        raise InputError(f"{cable!r}: OpenOCD takes no name with a brace, a backslash or a NUL")
    if cable.endswith(".cfg"):
        if not os.path.isfile(cable):
            raise InputError(f"{cable}: there is no such file")
        return f"source {{{cable}}}"
    return (
        f"if {{[catch {{find {{interface/{cable}.cfg}}}} path] && "
        f"[catch {{find {{interface/ftdi/{cable}.cfg}}}} path]}} {{error {{no such cable}}}}; "
        "source $path"
    )
