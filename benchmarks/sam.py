"""demand.tariff under NREL's SAM (Utilityrate5)."""

import time

import numpy as np
from PySAM import Utilityrate5

from benchmarks.meters import READINGS

ENERGY_RATES = (0.1835, 0.0872, 0.1210, 0.0764)
DEMAND_RATES = (14.25, 2.10, 8.40, 1.35)
CUSTOMER_CHARGE, FACILITIES_RATE = 35, 4.75
_NO_LIMIT = 1e38


def _schedule(has_peak: bool) -> list[list[int]]:
    return [
        [(1 if 6 <= month <= 9 else 3) + (not (has_peak and 14 <= hour < 20)) for hour in range(24)]
        for month in range(1, 13)
    ]


def _model() -> Utilityrate5.Utilityrate5:
    model = Utilityrate5.new()
    model.Lifetime.assign(
        {"analysis_period": 1, "system_use_lifetime_output": 0, "inflation_rate": 0}
    )
    model.SystemOutput.assign({"gen": [0.0] * READINGS, "degradation": [0]})
    model.ElectricityRates.assign(
        {
            "en_electricity_rates": 1,
            "rate_escalation": [0],
            "ur_metering_option": 0,
            "ur_monthly_fixed_charge": CUSTOMER_CHARGE,
            "ur_ec_sched_weekday": _schedule(True),
            "ur_ec_sched_weekend": _schedule(False),
            "ur_ec_tou_mat": [
                [period, 1, _NO_LIMIT, 0, rate, 0] for period, rate in enumerate(ENERGY_RATES, 1)
            ],
            "ur_dc_enable": 1,
            "ur_dc_sched_weekday": _schedule(True),
            "ur_dc_sched_weekend": _schedule(False),
            "ur_dc_tou_mat": [
                [period, 1, _NO_LIMIT, rate] for period, rate in enumerate(DEMAND_RATES, 1)
            ],
            "ur_dc_flat_mat": [[month, 1, _NO_LIMIT, FACILITIES_RATE] for month in range(12)],
        }
    )
    return model


def bill(watt_hours: np.ndarray) -> tuple[np.ndarray, list[float]]:
    """Each meter's monthly totals in dollars, and the seconds that each meter took.

    One model serves them all, and making the list that it takes is not timed.
    """
    model, totals, seconds = _model(), [], []
    for meter in watt_hours:
        kilowatts = (meter * 4 / 1000).tolist()
        started = time.perf_counter()
        model.Load.load = kilowatts
        model.execute(0)
        totals.append(model.Outputs.year1_monthly_utility_bill_w_sys)
        seconds.append(time.perf_counter() - started)
    return np.array(totals), seconds
