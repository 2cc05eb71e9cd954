import pytest

from tariffdsl.core.resources import LIBRARY

FILES = sorted((LIBRARY / "examples").glob("*.tariff"))


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_each_design_is_indexed_and_its_examples_hold(file, command, pytestconfig):
    index = (pytestconfig.rootpath / "docs" / "cookbook.md").read_text(encoding="utf-8")
    assert f"examples/{file.name})" in index
    status, output, errors = command("test", file)
    assert (status, errors) == (0, "")
    assert output.startswith("ok ")
