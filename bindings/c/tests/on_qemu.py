"""Builds the C example, runs it in QEMU, and checks it against the `drumhead` command."""

import argparse
import math
import re
import sys
import tempfile
import tomllib
from pathlib import Path

from harness import BINDING, ROOT, WARNINGS, build, drumhead, rows_of, run, write_columns

QEMU = BINDING / "example/qemu"
# In sigmas. The host and the chip add some sums in another order.
TOLERANCE = 1e-3
# What C may cost, as a multiple of the Rust firmware.
MOST_RATIO = 1.1
# Reading more as text takes long on an emulated chip.
ROWS = 5000


def emulate(image: Path, folder: Path) -> str:
    machine = ["-M", "mps2-an386", "-display", "none", "-monitor", "none", "-icount", "shift=6,sleep=off"]
    host = ["-semihosting-config", "enable=on,target=native"]
    return run("timeout", 600, "qemu-system-arm", *machine, *host, "-kernel", image, folder=folder)


def build_example(folder: Path, is_soft: bool) -> Path:
    options = [f"--toolchain={QEMU}/toolchain.cmake", f"-DMODEL_DIR={folder}", f"-DSOFT_FLOAT={is_soft}"]
    return build(BINDING / "example", folder / "build", *options)


def check_symbols(library: Path) -> None:
    """It must define no name that firmware could have, keep no state, and reach no heap and no panic."""
    for line in run("arm-none-eabi-nm", library).splitlines():
        if found := re.fullmatch(r".{8} (\w) (.+)", line):
            kind, name = found.groups()
            is_wanted = {
                "U": re.fullmatch(
                    r"__aeabi_\w+|__gnu_thumb1_\w+|__(clz|ctz|mul)\w+|mem(cmp|cpy|move|set)|f(min|max)f?",
                    name,
                ),
                "T": "drumhead" in name,
                "R": "drumhead" in name,
            }.get(kind, kind in "tr" and not re.search("panic|unwind", name))
            if not is_wanted:
                sys.exit(f"error: the library has the symbol {line}")


def example(folder: Path, is_soft: bool) -> None:
    drumhead("demo -o .", folder)
    drumhead("emit plan.table model.toml -o model.h", folder)
    channels = tomllib.loads((folder / "model.toml").read_text())["channel"]
    log, points = (rows_of((folder / name).read_text()) for name in ("log.csv", "truth.csv"))
    log, points = log[:ROWS], points[:: len(points) // 100]
    for suffix in ("csv", "txt"):
        write_columns(
            folder / f"log.{suffix}", log, ["x", "y", *(own["name"] for own in channels)], suffix == "csv"
        )
        write_columns(folder / f"points.{suffix}", points, ["x", "y"], suffix == "csv")
    drumhead("map plan.table log.csv --model model.toml -o host.map", folder)
    expected = [
        (float(row[own["name"] + part]), own["sigma"])
        for row in rows_of(drumhead("query plan.table host.map points.csv", folder))
        for own in channels
        for part in ("_mean", "_sd")
    ]

    built = build_example(folder, is_soft)
    check_symbols(built / "drumhead/libdrumhead.a")
    lines = emulate(built / "example", folder).splitlines()
    print(*lines[: len(channels)], "...", sep="\n")
    found = [float(number) for line in lines for number in line.partition(": ")[2].split(" +- ")]
    errors = [abs(own - wanted) / sigma for own, (wanted, sigma) in zip(found, expected, strict=True)]
    worst = math.nan if any(map(math.isnan, errors)) else max(errors)
    if not worst <= TOLERANCE:
        sys.exit(f"error: the example differs from the host by {worst:.1e} sigma")
    print(
        f"with {'soft' if is_soft else 'hard'} float, "
        f"the example matches the host at {len(points)} points, to {worst:.1e} sigma"
    )


def figures_of(text: str) -> dict[str, int]:
    return {name: int(number) for name, number in re.findall(r"^(\w+): (\d+)$", text, re.MULTILINE)}


def figures(scratch: Path) -> None:
    """Compares twins of the Rust firmware's `footprint` and `bench`, on the same table, model, log and
    points.
    """
    printed = run(ROOT / "firmware-example/run", "bench", "--keep", scratch)
    print(printed)
    rust, (folder,) = figures_of(printed), scratch.iterdir()
    drumhead("emit plan.table demo/model.toml -o model.h", folder)
    library = build_example(folder, is_soft=False) / "drumhead/libdrumhead.a"

    def compiled(name: str, *options: str) -> Path:
        chip = ["-mthumb", "-mcpu=cortex-m4", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]
        board = [
            "-nostartfiles",
            f"-T{QEMU}/board.ld",
            QEMU / "startup.c",
            "-Wl,--gc-sections",
        ]
        sources = [f"-I{BINDING}/include", "-I.", BINDING / f"tests/{name}.c", library, "-lm"]
        run(
            "arm-none-eabi-gcc",
            "-std=c99",
            "-O2",
            *WARNINGS,
            *chip,
            *board,
            *options,
            *sources,
            "-o",
            name,
            folder=folder,
        )
        return folder / name

    ours = figures_of(emulate(compiled("bench", "--specs=rdimon.specs"), folder))
    text, data = run("arm-none-eabi-size", compiled("footprint", "-DNO_HOST")).splitlines()[1].split()[:2]
    ours["code_with_setup"] = int(text) + int(data) - rust["table"]
    for name, number in ours.items():
        print(f"c_{name}: {number} ({number / rust[name]:.3f} of Rust's)")
    over = [name for name, number in ours.items() if name != "stack" and number > MOST_RATIO * rust[name]]
    if over:
        sys.exit(f"error: C costs over {MOST_RATIO} times as much as Rust in {', '.join(over)}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="bindings/c/run", description=__doc__)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--soft-float", action="store_true", help="build it for a Cortex-M0")
    choice.add_argument(
        "--figures", action="store_true", help="compare C's flash and instructions with Rust's instead"
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        try:
            if arguments.figures:
                figures(Path(folder))
            else:
                example(Path(folder), arguments.soft_float)
        except RuntimeError as error:
            sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
