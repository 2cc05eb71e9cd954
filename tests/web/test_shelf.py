"""The workbench's files and samples, without a browser."""

import codecs

import pytest
from support import refusal
from web.servers import FLAT, OUTAGE, PEAK, TWO_TABLES

from tariffdsl.core.resources import shipped_ids
from tariffdsl.web.folder import Folder
from tariffdsl.web.uploads import Upload
from tariffdsl.workbench import marks, work
from tariffdsl.workbench.account import Account
from tariffdsl.workbench.shelf import Shelf, Source, Stored

TARIFFS = [name for name in shipped_ids() if Source(name, None).heading()[0] == "tariff"]


@pytest.fixture
def shelf(tmp_path):
    (tmp_path / "inside").mkdir()
    (tmp_path / "outside").mkdir()
    (tmp_path / "inside/flat.tariff").write_text(FLAT)
    return Shelf(Folder.at(tmp_path / "inside"))


def test_no_link_leads_out_of_the_folder(shelf, tmp_path):
    inside, outside = tmp_path / "inside", tmp_path / "outside"
    (outside / "secret.tariff").write_text('shared "Secret"\nsecret = 1\n')
    (outside / "secret.layout").write_text("")
    for name in ("secret.tariff", "secret.layout", "absent.tariff"):
        (inside / name).symlink_to(outside / name)
    (inside / "door").symlink_to(outside)
    assert ([source.id for source in shelf.own()], shelf.layouts()) == (["flat"], {})
    flat = shelf.find("flat", shipped=False)
    for name in ("secret", "door/secret", "../outside/secret"):
        assert "there is no tariff" in refusal(shelf.find, name, False)
        assert "outside" in refusal(flat.compile, f"{FLAT}use {name}\n")
    for name in ("door/new", "absent", "../new", str(outside / "new"), ".git/new"):
        refusal(shelf.create, name, ".tariff", FLAT)
    (outside / "rates.csv").write_text("")
    assert "outside" in refusal(flat.compile, f"{FLAT}price by month, hour in door/rates.csv\n")

    stored = flat.read()
    (outside / "flat.tariff").write_text(FLAT)
    (inside / "flat.tariff").unlink()
    (inside / "flat.tariff").symlink_to(outside / "flat.tariff")
    assert "outside the folder" in refusal(flat.save, stored, "")
    assert len(list(outside.iterdir())) == 4


def test_a_copy_replaces_nothing(shelf):
    assert "already there" in refusal(shelf.create, "flat", ".tariff", "")


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (b"", "cp1252"),
    ],
)
def test_added_text_keeps_the_files_bytes_and_follows_its_line_ends(mark, encoding):
    old = Stored(mark + "# Café\r\n# Mixed\n".encode(encoding))
    assert old.with_text(old.text + "# £\n").raw == old.raw + "# £\r\n".encode(encoding)


def test_an_error_is_underlined_in_its_place_after_a_tab_or_a_ligature(shelf):
    text = FLAT + 'charge\tfee "\ufb01\U0001f600" = lod priced at 1 cents/kWh\n'
    found = marks.checked(shelf.find("flat", shipped=False), text, FLAT)
    assert [text[mark.start : mark.end] for mark in found.marks if mark.kind == "error"] == ["lod"]


def test_each_table_of_events_has_its_own_file_or_a_sample(shelf):
    source = shelf.find("flat", shipped=False)
    assert len(work.bills(source, TWO_TABLES, Account())) == 12
    tables = {"peaks": Upload("a", PEAK.encode()), "outages": Upload("b", OUTAGE.encode())}
    day = {"start": "2025-07-01", "through": "2025-07-01"}
    (bill,) = work.bills(
        source, TWO_TABLES, Account(tables=tables, settings={"load": "1 kW"}, **day)
    )
    # 24 kWh at 10 cents and three hours at $1, less one at $2.
    assert str(bill.total) == "3.40"


@pytest.mark.parametrize("name", TARIFFS)
def test_every_shipped_tariff_has_a_sample_that_it_can_bill(name):
    source = Source(name, None)
    assert any(bill.lines for bill in work.bills(source, source.read().text, Account()))
