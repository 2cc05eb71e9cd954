"""The date on which a file was last checked, in `check`, `list` and `sheet`."""

from datetime import date, timedelta

from support import HEADING, write_tariff

from tariffdsl.cli import list_tariffs
from tariffdsl.compiler.checked import not_checked_within
from tariffdsl.compiler.compile import compile_file

FEE = 'charge fee "Fee" = $5\n'


def with_rider(folder):
    write_tariff(folder, "", 'shared "Rider"\n  checked 2025-01-01\n', "rider")
    return write_tariff(folder, f"use rider\n{FEE}", f"{HEADING}  checked 2025-03-01\n")


def test_each_file_is_judged_by_its_own_date(tmp_path):
    program, today = compile_file(with_rider(tmp_path)), date(2025, 3, 31)
    late = {days: not_checked_within(program, days, today) for days in (29, 30, 88, 89)}
    assert [len(found) for found in late.values()] == [2, 1, 1, 0]
    assert late[30][0].message == "Rider was last checked on 2025-01-01, more than 30 days ago"


def test_check_fails_on_an_old_date_or_none(tmp_path, command):
    heading = f"{HEADING}  checked {date.today() - timedelta(10)}\n"
    dated, undated = write_tariff(tmp_path, FEE, heading), write_tariff(tmp_path, FEE, name="bare")
    assert command("check", dated, "--checked-within", 20)[0] == 0
    assert command("check", dated, "--checked-within", 0)[0] == 1
    assert command("check", undated)[0] == 0
    assert "doesn't say when" in command("check", undated, "--checked-within", 20)[2]


def test_sheet_shows_every_date_and_list_the_oldest(tmp_path, monkeypatch, command):
    path = with_rider(tmp_path)
    assert "2025-01-01 (Rider); 2025-03-01" in command("sheet", path)[1]
    monkeypatch.setattr(list_tariffs, "shipped_ids", lambda: [str(path)])
    assert "checked 2025-01-01" in command("list")[1]
