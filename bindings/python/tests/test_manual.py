"""The manual's Python gives what it shows."""

import doctest
import shutil

from conftest import CHECKOUT


def test_the_page_holds(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(demo, tmp_path / "demo"))
    failed, tried = doctest.testfile(
        str(CHECKOUT / "docs/python.md"), module_relative=False, encoding="utf-8"
    )
    assert failed == 0 and tried > 10
