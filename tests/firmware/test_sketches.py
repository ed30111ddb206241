"""Builds each example, and the manual's sketch, for an Arduino UNO, as the IDE would."""

import re
import subprocess
from pathlib import Path

import pytest

from tests.firmware.host import FIRMWARE, SOURCES, STRICT
from tests.support import needs

ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
CORE = ARDUINO / "cores" / "arduino"
CORE_SOURCES = (
    *("wiring.c", "wiring_analog.c", "wiring_digital.c", "hooks.c", "abi.cpp", "main.cpp"),
    *("HardwareSerial.cpp", "HardwareSerial0.cpp", "Print.cpp"),
)
TARGET = [
    *("-mmcu=atmega328p", "-DF_CPU=16000000L", "-DARDUINO=10819", "-Os"),
    *("-ffunction-sections", "-fdata-sections"),
    *(f"-I{folder}" for folder in (CORE, ARDUINO / "variants" / "standard", FIRMWARE / "src")),
]
CPP = ["-std=gnu++11", "-fno-exceptions", "-fno-threadsafe-statics"]
# An UNO's flash less its bootloader, and half its RAM: the rest is for the stack and the user.
FLASH_BYTES = 32256
STATIC_RAM_BYTES = 1024
MANUAL = (FIRMWARE.parents[1] / "docs" / "firmware.md").read_text(encoding="utf-8")
SKETCHES = {
    **{path.stem: path.read_text("utf-8") for path in sorted(FIRMWARE.glob("examples/*/*.ino"))},
    "manual": re.search(r"```cpp\n(.*?)```", MANUAL, re.DOTALL)[1],
}


def avr_gcc(directory, *arguments):
    subprocess.run([needs.program("avr-gcc"), *TARGET, *arguments], cwd=directory, check=True)


@pytest.fixture(scope="module")
def objects(tmp_path_factory):
    if not CORE.is_dir():
        needs.missing("arduino-core-avr is not installed")
    directory = tmp_path_factory.mktemp("avr")
    avr_gcc(directory, *STRICT, "-c", *SOURCES)
    for suffix, flags in ((".c", []), (".cpp", CPP)):
        sources = [CORE / name for name in CORE_SOURCES if name.endswith(suffix)]
        avr_gcc(directory, *flags, "-w", "-c", *sources)
    return sorted(directory.glob("*.o"))


@pytest.mark.parametrize("name", SKETCHES)
def test_the_example_builds_and_fits_with_no_heap(name, objects, tmp_path):
    sketch = tmp_path / "sketch.ino"
    sketch.write_text(SKETCHES[name], encoding="utf-8")
    as_sketch = ["-Wall", "-Wextra", "-Werror", "-include", "Arduino.h", "-x", "c++"]
    avr_gcc(tmp_path, *CPP, *as_sketch, "-c", sketch, "-o", "sketch.o")
    avr_gcc(tmp_path, "-Wl,--gc-sections", "sketch.o", *objects, "-lm", "-o", "sketch.elf")

    def report(tool):
        return subprocess.check_output([needs.program(tool), tmp_path / "sketch.elf"], text=True)

    text, data, bss = map(int, report("avr-size").splitlines()[1].split()[:3])
    print(f"{name}: {text + data} bytes of flash, {data + bss} of RAM")
    assert text + data <= FLASH_BYTES
    assert data + bss <= STATIC_RAM_BYTES
    symbols = report("avr-nm").split()
    assert "cd_receive" in symbols
    assert "malloc" not in symbols
