"""Calling the functions of a bare-metal image on an emulated processor."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fefgen.base.errors import CheckError
from fefgen.base.extras import require
from fefgen.targets.image import FLASH, RAM, Image
from fefgen.targets.processors import Processor

_RETURN = 0x8000
_FLASH_BYTES = 0x0100_0000
_STACK_TOP = RAM + 0x0010_0000
_BUFFERS = RAM + 0x0020_0000
_PAGE = 0x1000
_PAINT = b"\xc5" * 0x4000


@dataclass(frozen=True)
class Effort:
    """What one call took."""

    instructions: int
    stack_bytes: int


class Emulator:
    """A processor with an image in its memory. Flash is read-only, and address zero is unmapped."""

    def __init__(self, processor: Processor, image: Image) -> None:
        self._unicorn = unicorn = require("unicorn", "targets", "An emulated processor")
        self._image = image
        self._thumb = processor.architecture == "arm"
        if self._thumb:
            names = unicorn.arm_const
            self._cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
            prefix, registers = "UC_ARM_REG_", ("R0", "R1", "R2", "R3", "SP", "LR", "PC")
        else:
            names = unicorn.riscv_const
            self._cpu = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
            prefix, registers = "UC_RISCV_REG_", ("A0", "A1", "A2", "A3", "SP", "RA", "PC")
        *self._arguments, self._sp, self._link, self._pc = (
            getattr(names, prefix + name) for name in registers
        )
        self._cpu.ctl_set_cpu_model(getattr(names, processor.model))
        if not self._thumb:
            self._cpu.reg_write(names.UC_RISCV_REG_MSTATUS, 0x6000)  # turns the floating-point unit on
        self._cpu.mem_map(
            _RETURN, FLASH + _FLASH_BYTES - _RETURN, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC
        )
        self._cpu.mem_map(RAM, _STACK_TOP - RAM, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE)
        for address, content in image.pieces.items():
            self._cpu.mem_write(address, content)
        self._buffer_bytes = 0
        self._block_lengths: dict[tuple[int, int], int] = {}
        self._counting = False
        self._instructions = 0
        self._lowest_sp = _STACK_TOP

    def call(self, entry: str, arguments: Sequence[int | bytearray], seconds: float = 10.0) -> int:
        """Call a function of up to four arguments. A bytearray is passed by pointer and updated."""
        values = self._place(arguments)
        for register, value in zip(self._arguments, values, strict=False):
            self._cpu.reg_write(register, value)
        self._cpu.reg_write(self._sp, _STACK_TOP)
        self._cpu.reg_write(self._link, _RETURN | self._thumb)
        try:
            self._cpu.emu_start(self._image.entries[entry] | self._thumb, _RETURN, timeout=int(seconds * 1e6))
        except self._unicorn.UcError as error:
            raise CheckError(
                f"The C crashed on the emulated processor: {error}; emit the filter again, "
                "and use flags for this processor."
            ) from error
        if self._cpu.reg_read(self._pc) != _RETURN:
            raise CheckError(f"The C hung for {seconds:.0f} s and was stopped; emit the filter again.")
        for argument, address in zip(arguments, values, strict=True):
            if isinstance(argument, bytearray) and argument:
                argument[:] = self._cpu.mem_read(address, len(argument))
        return int(self._cpu.reg_read(self._arguments[0]))

    def measure(self, entry: str, arguments: Sequence[int | bytearray]) -> Effort:
        """Call a function and count its instructions. The stack is the deepest of all calls measured."""
        if not self._counting:
            # A hook on each instruction would miss those that an IT block skips.
            self._cpu.hook_add(self._unicorn.UC_HOOK_BLOCK, self._count_block)
            self._cpu.ctl_flush_tb()
            self._cpu.mem_write(_STACK_TOP - len(_PAINT), _PAINT)
            self._counting = True
        self._instructions = 0
        self.call(entry, arguments, seconds=120.0)
        # The pointer shows a frame that is never written, and the paint one that lives within a block.
        written = len(self._cpu.mem_read(_STACK_TOP - len(_PAINT), len(_PAINT)).lstrip(_PAINT[:1]))
        return Effort(self._instructions, max(_STACK_TOP - self._lowest_sp, -(-written // 4) * 4))

    def _place(self, arguments: Sequence[int | bytearray]) -> list[int]:
        """Copy the buffers into memory, and return the value of each argument."""
        values, used = [], 0
        for argument in arguments:
            values.append(argument if isinstance(argument, int) else _BUFFERS + used)
            used += 0 if isinstance(argument, int) else len(argument) // 8 * 8 + 8
        if used > self._buffer_bytes:
            if self._buffer_bytes:
                self._cpu.mem_unmap(_BUFFERS, self._buffer_bytes)
            self._buffer_bytes = (used // _PAGE + 1) * _PAGE
            self._cpu.mem_map(
                _BUFFERS, self._buffer_bytes, self._unicorn.UC_PROT_READ | self._unicorn.UC_PROT_WRITE
            )
        for argument, address in zip(arguments, values, strict=True):
            if isinstance(argument, bytearray):
                self._cpu.mem_write(address, bytes(argument))
        return values

    def _count_block(self, cpu: Any, address: int, size: int, _: object) -> None:
        if (address, size) not in self._block_lengths:
            self._block_lengths[address, size] = _count_instructions(cpu.mem_read(address, size), self._thumb)
            self._lowest_sp = min(self._lowest_sp, cpu.reg_read(self._sp))
        self._instructions += self._block_lengths[address, size]


def _count_instructions(code: bytes, thumb: bool) -> int:
    """Both instruction sets mix 16 and 32 bits, and tell them apart by the first halfword."""
    count = position = 0
    while position < len(code):
        wide = code[position + 1] >= 0xE8 if thumb else code[position] & 3 == 3
        position += 4 if wide else 2
        count += 1
    return count
