"""What every backtest of a value at risk shows, from rows like those of `forecast_backtests`."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.blocks import Column, DataTable
from risk_pipeline.exhibits.first_screen import Alert


def breach_table(key: str, daily: pd.DataFrame, unit: str) -> DataTable | None:
    breaches = daily[daily["breach"]].sort_values("date", ascending=False)
    if breaches.empty:
        return None
    losses = [
        formats.decimal(row.realised_loss) + formats.double_dagger(row.flagged)
        for row in breaches.itertuples()
    ]
    return DataTable(
        key,
        "Breaches of the one-day value at risk",
        f"{unit}, latest first",
        breaches.assign(loss=losses),
        [
            Column("date", "Date", formats.day),
            Column("loss", "Loss", values="realised_loss"),
            Column("value_at_risk", "Value at risk", formats.decimal),
        ],
        "Each row is a day whose loss passed the value at risk forecast the evening before. "
        "Supervisors call it an overshooting.",
        wide=False,
        note="‡ It depends on a price that may prove false." if breaches["flagged"].any() else "",
    )


def why_many_breaches_pass(outcomes: pd.DataFrame) -> str:
    """A sentence for each longer horizon that is not failing with twice the breaches expected."""
    sentences = []
    for horizon, rows in outcomes[outcomes["horizon_days"] > 1].groupby("horizon_days"):
        last = rows.iloc[-1]
        if last["failing"] or last["breaches"] < max(2, 2 * last["expected_breaches"]):
            continue
        days = np.flatnonzero(rows["breach"].tail(last["days"]))
        episodes = 1 + int((np.diff(days) >= last["horizon_days"]).sum())
        sentences.append(
            f"The {horizon}-day forecasts are not failing, although {last['breaches']} were "
            f"breached against {last['expected_breaches']:.1f} expected. One bad day falls in "
            f"{horizon} of their outcomes, and these breaches come from only "
            f"{formats.plural(episodes, 'episode')}."
        )
    return " ".join(sentences)


def backtest_alerts(name: str, anchor: str, this_week: pd.DataFrame) -> Iterator[Alert]:
    """`name` opens a sentence, and `this_week` has its outcomes in date order."""
    daily = this_week[this_week["horizon_days"] == 1]
    if len(breaches := daily[daily["breach"]]):
        worst = breaches.loc[(breaches["realised_loss"] - breaches["value_at_risk"]).idxmax()]
        loss = (
            f"{formats.decimal(worst['realised_loss'])} per 100 on {formats.day(worst['date'])}, "
            f"against a forecast of {formats.decimal(worst['value_at_risk'])}"
        )
        doubt = " (a price may prove false)" if worst["flagged"] else ""
        brief = f"{name} lost more than its value at risk on {formats.plural(len(breaches), 'day')}"
        yield Alert(f"{brief}: {loss}{doubt}.", anchor, f"{brief}.")
    for row in this_week.drop_duplicates("horizon_days", keep="last").itertuples():
        forecasts = "one-day" if row.horizon_days == 1 else f"{row.horizon_days}-day"
        if row.failing:
            brief = f"{name} is failing the backtest of its {forecasts} value at risk"
            yield Alert(f"{brief}:{row.verdict.partition(':')[2]}.", anchor, f"{brief}.")
        elif row.traffic_light in ("yellow", "red"):
            brief = (
                f"{name} has had {row.breaches} breaches of its value at risk in {row.days} days"
            )
            zone = f"against {row.expected_breaches:.1f} expected: Basel's {row.traffic_light} zone"
            yield Alert(f"{brief}, {zone}.", anchor, f"{brief}.")
