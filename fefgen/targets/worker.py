"""Calls the compiled driver through cffi. It runs as a process of its own, since C may crash or hang.

Standard input has the packed episodes, then the samples. The results and the driver's value go to a
file, where nothing that the C prints can mix with them.
"""

import sys
from pathlib import Path

import cffi


def main(library: str, output: str, count: int, episode_bytes: int, result_bytes: int, fill: int) -> None:
    ffi = cffi.FFI()
    ffi.cdef("uint32_t fefgen_driver(const void *, uint32_t, const void *, void *);")
    driver = ffi.dlopen(library)
    request = sys.stdin.buffer.read()
    episodes, samples = bytearray(request[:episode_bytes]), bytearray(request[episode_bytes:])
    results = bytearray([fill]) * result_bytes
    value = driver.fefgen_driver(
        ffi.from_buffer(episodes), count, ffi.from_buffer(samples), ffi.from_buffer(results)
    )
    Path(output).write_bytes(results + bytes([value]))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], *map(int, sys.argv[3:]))
