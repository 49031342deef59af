"""C that was written against a release goes on working."""

import os
import re

from harness import BINDING, ROOT, WARNINGS, run

RELEASES = ROOT / "tests/released"


def listing():
    """A line for each function, typedef, constant, field and macro of the header, but for sizes and their
    parts.
    """
    text = re.sub(r"/\*.*?\*/|\\\n", " ", (BINDING / "include/drumhead.h").read_text(), flags=re.S)
    facts = {f"macro {name}" for name in re.findall(r"#define (\w*[^_\W](?:\(.*?\))?)\s", text)}
    facts |= {
        f"{name} is {value}"
        for name, value in re.findall(r"#define (\w+) (\d+)\n", text)
        if not re.search("BYTES|_$|VERSION", name)
    }
    code = " ".join(re.sub(r"^\s*#.*$", "", text, flags=re.M).split())
    for fields, name in re.findall(r"typedef struct {(.*?)} (\w+);", code):
        facts |= {
            f"{name} field {place} is {field.strip()}" for place, field in enumerate(fields.split(";")[:-1])
        }
    for constants in re.findall(r"enum \w+ : int32_t {(.*?)}", code):
        number = -1
        for name, given in re.findall(r"(\w+)(?: = (\d+))?,", constants):
            number = int(given or number + 1)
            facts.add(f"{name} is {number}")
    statements = (part.strip() for part in re.sub(r'extern "C" {|{[^{}]*}', "", code).split(";"))
    return facts | {part for part in statements if "(" in part or part.startswith("extern")}


def test_every_released_line_of_the_header_holds():
    today = listing()
    if version := os.environ.get("DRUMHEAD_RELEASE"):
        with open(RELEASES / version / "drumhead.h.txt", "x") as file:
            file.writelines(f"{fact}\n" for fact in sorted(today))
    listings = list(RELEASES.glob("*/drumhead.h.txt"))
    assert listings
    for released in listings:
        assert set(released.read_text().splitlines()) - today == set()


def test_every_header_that_a_release_emitted_still_compiles(tmp_path):
    headers = list(RELEASES.glob("*/model.h"))
    assert headers
    for header in headers:
        for language in (["gcc", "-std=c99"], ["g++", "-std=c++11", "-x", "c++"]):
            folders = [f"-I{BINDING}/include", f"-I{header.parent}"]
            run(*language, *WARNINGS, *folders, "-c", BINDING / "example/main.c", folder=tmp_path)
