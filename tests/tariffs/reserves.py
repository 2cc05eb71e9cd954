"""BPA's balancing reserves, sections 2.6 to 2.9, worked minute by minute in plain fractions."""

from collections import defaultdict
from fractions import Fraction

from tariffs.calendars import HOUR, MINUTE, PACIFIC, mean

USERS = ["load", "hydro", "thermal", "wind", "solar"]
GROWTH = {
    2022: {2016: "1.0447", 2017: "0.9974", 2019: "0.9991"},
    2023: {2016: "1.0515", 2017: "1.0039", 2019: "1.0057"},
}
TAILS = {"inc": Fraction("0.9985"), "dec": Fraction("0.0015")}


def percentile(values, share):
    ranked = sorted(values)
    below, part = divmod(share * (len(ranked) - 1), 1)
    return ranked[below] + part * (ranked[below + 1] - ranked[below])


def covariance(xs, ys):
    return mean(x * y for x, y in zip(xs, ys, strict=True)) - mean(xs) * mean(ys)


def signals_of(data, rate_year):
    """Each user's regulating and non-regulating signal, by minute."""

    def growth(when):
        local = when.astimezone(PACIFIC)
        return Fraction(GROWTH[rate_year][local.year + (local.month >= 10)])

    actual = {user: data[user] for user in USERS}
    actual["load"] = {t: (mw - data["pump_load"][t]) * growth(t) for t, mw in data["load"].items()}
    forecast = {t: mw * growth(t) for t, mw in data["load_forecast"].items()}

    def schedule(user, hour):
        if user == "load":
            seen = hour - 2 * HOUR
            middle = mean(actual["load"][seen + n * MINUTE] for n in range(10, 50))
            return forecast[hour] + middle - forecast[seen]
        if user in ("hydro", "thermal"):
            return data[f"{user}_schedule"][hour]
        given = data["wind_forecast"].get(hour) if user == "wind" else None
        return actual[user][hour - HOUR + 24 * MINUTE] if given is None else given

    regulating, non_regulating = defaultdict(dict), defaultdict(dict)
    for user in USERS:
        sign = 1 if user == "load" else -1
        for hour in sorted(forecast)[2:]:
            planned = schedule(user, hour)
            for minute in range(60):
                when, dispatch = hour + minute * MINUTE, planned
                if user not in ("hydro", "thermal"):
                    dispatch = actual[user][hour + (minute // 5 * 5 - 10) * MINUTE]
                regulating[user][when] = sign * (actual[user][when] - dispatch)
                non_regulating[user][when] = sign * (dispatch - planned)
    return {"regulating": regulating, "non_regulating": non_regulating}


def study(data, rate_year):
    signals = signals_of(data, rate_year)
    minutes, bins = list(signals["regulating"]["load"]), defaultdict(list)
    for when in minutes:
        bins[when.astimezone(PACIFIC).hour].append(when)
    area = {
        name: {when: sum(users[user][when] for user in USERS) for when in minutes}
        for name, users in signals.items()
    }
    total = [area["regulating"][when] + area["non_regulating"][when] for when in minutes]
    found = {}
    for way, tail in TAILS.items():
        found[f"total_{way}"] = [percentile(total, tail)]
        found[f"regulating_{way}"] = [percentile(area["regulating"].values(), tail)]
        found[f"non_regulating_{way}"] = [found[f"total_{way}"][0] - found[f"regulating_{way}"][0]]
    for name, users in signals.items():
        needs = defaultdict(list)
        for own in bins.values():
            whole = [area[name][when] for when in own]
            spread = covariance(whole, whole)
            limits = {way: percentile(whole, tail) for way, tail in TAILS.items()}
            for user in USERS:
                share = spread and covariance([users[user][when] for when in own], whole) / spread
                for way, limit in limits.items():
                    needs[way, user].append(share * limit)
        for way, pick in (("inc", max), ("dec", min)):
            weights = [pick(needs[way, user]) for user in USERS]
            (reserve,) = found[f"{name}_{way}"]
            found[f"{name}_{way}_by_user"] = [reserve * each / sum(weights) for each in weights]
    return found
