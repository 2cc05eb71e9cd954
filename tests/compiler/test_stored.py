"""A program compiles again from its own record of its files."""

import shutil

import support

from tariffdsl.api.tariff import Tariff
from tariffdsl.compiler.compile import compile_stored


def test_two_imports_of_one_name_and_a_shipped_one_need_no_disk(tmp_path):
    folder = tmp_path / "tariff"
    for name, rate in [("day", 1), ("night", 10)]:
        (folder / name).mkdir(parents=True)
        (folder / name / "rates.tariff").write_text(f'shared "Rates"\n\nrate = {rate} $/kWh\n')
        (folder / name / "all.tariff").write_text('shared "All"\n\nuse rates\n')
    body = """
        use day/all as day
        use night/all as night
        use idaho-power/holidays
        input load: kWh
        charge energy "Energy" = load priced at 2 * day.rate + night.rate
        """
    tariff = support.tariff(folder, body, support.HEADING.replace("Denver", "Boise"))
    shutil.rmtree(folder)
    old = tariff._program
    again = Tariff(compile_stored(old.id, old.state_id, old.files, old.imports))
    (bill,) = again.bill(settings={"load": "1 kW"}, start="2025-07-01", through="2025-07-01")
    assert (bill.total, bill.tariff, again.sha256) == (24 * 12, tariff.id, tariff.sha256)
