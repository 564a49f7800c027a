"""Write the demand files of docs/guides/data.md. Their numbers are synthetic.

They mimic a meter's hourly log in Paris, beside three forecasts of it. The log has the usual blemishes: a change of the
clock, an outage, an empty cell, and a day on which one forecast did not come. Run this file from the folder that is to
hold the tables.
"""

import numpy as np
import pandas as pd


def days(first: str, last: str, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    when = pd.date_range(f"{first} 00:00", f"{last} 23:00", freq="h", tz="Europe/Paris")
    hour = when.hour.to_numpy()
    demand = 520 - 140 * np.cos(2 * np.pi * (hour - 3) / 24) + rng.normal(0, 25, len(when))
    usual_errors = {  # each forecast is at its best in one part of the day
        "last_week": np.where(hour < 7, 10, 40),
        "weather": np.where((hour >= 7) & (hour < 17), 14, 36),
        "calendar": np.where(hour >= 17, 14, 36),
    }
    log = pd.DataFrame({"demand": demand}, index=when)
    for name, error in usual_errors.items():
        log[name] = demand + rng.normal(0, error)
    return log.round().astype("Int64")


def demand_log() -> pd.DataFrame:
    log = pd.concat([days("2024-09-23", "2024-11-04", seed=0), days("2024-11-05", "2024-11-06", seed=1)])
    log.loc["2024-11-05", "weather"] = pd.NA
    log.loc["2024-10-15 14:00", "demand"] = pd.NA
    outage = log.loc["2024-10-08 09:00":"2024-10-08 11:00"].index
    return log.drop(outage)


def daily_file(log: pd.DataFrame, observed: str, tomorrow: str) -> pd.DataFrame:
    """One day's rows, and the next day's forecasts."""
    rows = log.loc[observed:tomorrow].copy()
    rows.loc[tomorrow, "demand"] = pd.NA
    return rows


if __name__ == "__main__":
    whole = demand_log()
    files = {
        "demand.csv": whole.loc[:"2024-11-03"],
        "demand_next_day.csv": daily_file(whole, "2024-11-04", "2024-11-05"),
        "demand_day_after.csv": daily_file(whole, "2024-11-05", "2024-11-06"),
    }
    for file, rows in files.items():
        stamps = [moment.isoformat(timespec="minutes") for moment in rows.index]
        rows.set_axis(stamps).to_csv(file, index_label="when", lineterminator="\n")
