"""A reading that the filing leaves open must show on every line that it can change."""

import pytest

from tariffdsl.compiler.compile import compile_file

BASELINE = ["more recent", "last whole clock hour", "scale is 1", "all 24 hours"]
IMBALANCE = ["more than 4 hours", "NERC", "Negative incremental costs"]
ACS_22 = {
    "contingency_energy_charge": ["ELMP"],
    "persistent_deviation_charge": ["more than 4 hours", "whole day's highest", "earns nothing"],
    "market_imbalance": ["no bands", "more than 4 hours"],
    "band_1_settlement": [*IMBALANCE, "plain mean"],
    "band_2_charge": ["Negative incremental costs"],
    "band_2_credit": ["Negative incremental costs"],
    "band_3_charge": IMBALANCE,
    "band_3_credit": IMBALANCE,
    "spinning_reserve_charge": ["draws power"],
    "supplemental_reserve_charge": ["draws power"],
}
ENERGY = ["line losses", "first 20 MWh", "draw power", "Block 1, then Block 2"]
DEMAND = ["line losses", "each 15 minutes", "power factor"]
ASSUMED = {
    "idaho-power/ecr": {"export_credit": ["six holidays", "2024-01-01"]},
    "idaho-power/ecr-order-36785": {"export_credit": ["six holidays", "2024-01-01", "40%"]},
    "idaho-power/schedule-20": {"interruption_credit": [*BASELINE, "never costs", "10 hours"]},
    "idaho-power/schedule-82": {
        "fixed_capacity_payment": [
            *BASELINE,
            "summed",
            "120%",
            "rounded",
            "weekdays",
            "Termination",
        ],
        "variable_energy_payment": [*BASELINE, "summed", "120%"],
    },
    "idaho-power/schedule-33": {
        "basic_charge": [*DEMAND, "first month"],
        "demand_charge": DEMAND,
        "on_peak_demand_charge": [*DEMAND, "not adjusted"],
        "block_2_demand_charge": DEMAND,
        "excess_demand_charge": [*DEMAND, "each day's highest"],
        "energy_charge": ENERGY,
        "embedded_fixed_charge": ENERGY,
        "supplemental_energy_cost": ENERGY,
        "excess_generation_credit": [*ENERGY, "negative price"],
        "block_1_pca": ["did not cover"],
        "block_1_franchise_fee": ["six charges"],
        "capacity_credit": ["0.9%", "draw power"],
        "administrative_charge": ["95%"],
    },
    "bpa/acs-22-load": ACS_22,
    "bpa/acs-22-generation": ACS_22
    | {
        "spill_charge": ["Contingency energy counts"],
        "intentional_deviation_charge": ["distance"],
        "derbs_inc_charge": ["no ramp", "persistent hours"],
        "derbs_dec_charge": ["no ramp", "persistent hours"],
    },
}


@pytest.mark.parametrize("tariff", ASSUMED)
def test_each_line_rests_on_its_assumptions(tariff):
    program, missing = compile_file(tariff), []
    for line, phrases in ASSUMED[tariff].items():
        names = program.closure([line], through_lines=False)
        versions = [version for series in program.series_of(names) for version in series]
        grounds = [*versions, *(program.definitions[name] for name in names)]
        text = " ".join(each for item in grounds for each in item.assumptions)
        missing += [(line, phrase) for phrase in phrases if phrase not in text]
    assert missing == []
