import pickle
from datetime import date
from pathlib import Path

import pytest

from tariffdsl.core.errors import DataError, UsageError
from tariffdsl.readers.account import Account, read_account
from tariffdsl.readers.options import ReadOptions

TEXT = """\
name = "North plant"
data = ["june.csv", 'more\\july.csv']

[tables]
events = "events.csv"

[settings]
contract_demand = "30 MW"
power_factor = 0.920000000000000000001
count = 1_000
eim = true
service_start = 2023-06-01

[history.billing_demand]
2024-01-01 = "900 kW"

[reading]
data-zone = "UTC-07:00"
data_start = 2025-01-01T00:00:00
columns = { "Ch 1" = "load" }
"""


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace(" = ", "\xa0=\t").replace("30 MW", "30\xa0MW"),
        TEXT.replace('"30 MW"', "\u201c30 MW\u201d").encode("cp1252"),
    ],
)
def test_an_account_file_however_it_was_saved(save, tmp_path, content):
    assert read_account(tmp_path / save(content, "a.toml")) == Account(
        "North plant",
        (tmp_path / "june.csv", tmp_path / "more" / "july.csv"),
        {"events": tmp_path / "events.csv"},
        {
            "contract_demand": "30 MW",
            "power_factor": "0.920000000000000000001",
            "count": "1000",
            "eim": "yes",
            "service_start": "2023-06-01",
        },
        {"billing_demand": {date(2024, 1, 1): "900 kW"}},
        ReadOptions(data_zone="UTC-07:00", data_start="2025-01-01 00:00", columns={"Ch 1": "load"}),
    )


def test_one_data_file_and_quotes_inside_a_name(save):
    account = read_account(save('name = "The \u201cMill\u201d"\ndata = "a.csv"', "a.toml"))
    assert (account.name, account.data) == ("The \u201cMill\u201d", (Path("a.csv"),))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[setings]", "did you mean `settings`?"),
        ('contract_demand = "30 MW"', "inputs go under [settings]"),
        ("[reading]\nsheat = 'a'", "did you mean `sheet`?"),
        ("[reading]\ndecimal = 'dot'", "choose point or comma"),
        ("[settings]\nx = 30 MW", "`x = 30 MW`"),
        ("[settings]\nx = [1]", "`settings.x` must be one value"),
        ("[settings]\nx = nan", "`settings.x` must be one value"),
        ("[settings]\nx = 1e999999999", "`settings.x` must be one value"),
        ("settings = 1", "must be a table"),
        ('data = "C:\\Users\\a.csv"', "with / in place of"),
        ('data = "data\\new.csv"', "with / between folders"),
        ("[history.x]\nJanuary = 1", "`January` in [history.x] is not a date"),
        ("x = " + "[" * 5000, "not valid TOML"),
    ],
)
def test_faults(save, text, words):
    with pytest.raises(DataError) as caught:
        read_account(save(text, "a.toml"))
    assert "a.toml" in str(caught.value)
    assert words in str(caught.value)


def test_flags_lie_over_the_accounts_options():
    account = ReadOptions(unit="kW", sheet="A", columns={"a": "load", "b": "export"})
    merged = ReadOptions(unit="MW", columns={"b": "ignore"}).over(account)
    assert merged == ReadOptions(unit="MW", sheet="A", columns={"a": "load", "b": "ignore"})
    assert pickle.loads(pickle.dumps(merged)) == merged


@pytest.mark.parametrize(
    "option",
    [
        {"unit": "volts"},
        {"data_zone": "America/Denvre"},
        {"data_zone": "../x"},
        {"interval": "0min"},
        {"interval": 15},
        {"data_start": "1/2/2025"},
        {"encoding": "rot13"},
        {"fill_gaps": "mean"},
        {"columns": {"": "load"}},
    ],
)
def test_a_bad_option_is_wrong_usage(option):
    (name,) = option
    with pytest.raises(UsageError, match="--" + name.replace("_", "-").removesuffix("s")):
        ReadOptions(**option)


def test_a_name_is_not_read_in_the_wrong_code_page(save):
    western = save('name = "Esta\xe7\xe3o S\xfcd"'.encode("cp1252"), "a.toml")
    assert read_account(western).name == "Esta\xe7\xe3o S\xfcd"
    with pytest.raises(DataError, match="UTF-8"):
        read_account(save('name = "\u0417\u0430\u0432\u043e\u0434"'.encode("cp1251"), "a.toml"))
