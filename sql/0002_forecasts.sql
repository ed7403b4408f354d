-- The forecasts branch: the portfolio's coming risk, each holding's part, and the standing backtest.

CREATE TABLE risk_forecasts (
    week DATE NOT NULL,
    date DATE NOT NULL,
    horizon_days INTEGER NOT NULL,
    volatility DOUBLE NOT NULL,
    value_at_risk DOUBLE NOT NULL,
    expected_shortfall DOUBLE NOT NULL,
    weight_covered DOUBLE NOT NULL,
    shortfall_threshold DOUBLE NOT NULL,
    holdings INTEGER NOT NULL,
    history_days INTEGER NOT NULL,
    gross_amount DOUBLE,
    volatility_amount DOUBLE,
    value_at_risk_amount DOUBLE,
    expected_shortfall_amount DOUBLE,
    currency VARCHAR,
    flagged BOOLEAN NOT NULL,
    caution VARCHAR
);
COMMENT ON TABLE risk_forecasts IS 'One row per trading day and horizon: the portfolio''s risk over the days that follow, forecast at that day''s close for that day''s weights.';
COMMENT ON COLUMN risk_forecasts.week IS 'Monday of the week.';
COMMENT ON COLUMN risk_forecasts.date IS 'The trading day at whose close the forecast is made.';
COMMENT ON COLUMN risk_forecasts.horizon_days IS 'Trading days ahead: 1, or `long_horizon_days` (10).';
COMMENT ON COLUMN risk_forecasts.volatility IS 'Standard deviation of the return over the horizon, per 100 of covered gross exposure.';
COMMENT ON COLUMN risk_forecasts.value_at_risk IS 'The loss that is passed with probability 1 − `confidence` (1%), per 100 of covered gross exposure.';
COMMENT ON COLUMN risk_forecasts.expected_shortfall IS 'Mean loss in the worst 1 − `shortfall_confidence` (2.5%) of cases, per 100 of covered gross exposure.';
COMMENT ON COLUMN risk_forecasts.weight_covered IS 'Fraction of the portfolio''s gross exposure that the forecast covers. `exclusions` names the rest.';
COMMENT ON COLUMN risk_forecasts.shortfall_threshold IS 'The value at risk at `shortfall_confidence`, beyond which the shortfall is the mean, per 100 of covered gross exposure.';
COMMENT ON COLUMN risk_forecasts.holdings IS 'Number of holdings covered.';
COMMENT ON COLUMN risk_forecasts.history_days IS 'Trading days of returns behind the forecast.';
COMMENT ON COLUMN risk_forecasts.gross_amount IS 'Gross exposure of the covered holdings, in currency. NULL unless the portfolio gives amounts or `portfolio_value` is set.';
COMMENT ON COLUMN risk_forecasts.volatility_amount IS 'volatility × gross_amount / 100, in currency.';
COMMENT ON COLUMN risk_forecasts.value_at_risk_amount IS 'value_at_risk × gross_amount / 100, in currency.';
COMMENT ON COLUMN risk_forecasts.expected_shortfall_amount IS 'expected_shortfall × gross_amount / 100, in currency.';
COMMENT ON COLUMN risk_forecasts.currency IS 'The currency of the amounts; NULL if unknown.';
COMMENT ON COLUMN risk_forecasts.flagged IS 'Whether wild moves that no later price confirms change the volatility by over 5%, or the forecast leaves out over a tenth of the portfolio.';
COMMENT ON COLUMN risk_forecasts.caution IS 'Why it is flagged, in words; else NULL.';

CREATE TABLE forecast_contributions (
    week DATE NOT NULL,
    date DATE NOT NULL,
    ticker VARCHAR NOT NULL,
    contribution DOUBLE NOT NULL,
    share DOUBLE,
    weight DOUBLE NOT NULL,
    contribution_amount DOUBLE,
    own_days INTEGER NOT NULL
);
COMMENT ON TABLE forecast_contributions IS 'One row per covered holding on each week''s last trading day: its part of the one-day expected shortfall. The parts add up to it.';
COMMENT ON COLUMN forecast_contributions.week IS 'Monday of the week.';
COMMENT ON COLUMN forecast_contributions.date IS 'The week''s last trading day with a forecast.';
COMMENT ON COLUMN forecast_contributions.ticker IS 'The holding.';
COMMENT ON COLUMN forecast_contributions.contribution IS 'Its part of the one-day expected shortfall, per 100 of covered gross exposure; negative for a hedge.';
COMMENT ON COLUMN forecast_contributions.share IS 'Its part of the shortfall, and of the volatility and value at risk, as a fraction. Shares sum to 1; NULL for a portfolio with no risk.';
COMMENT ON COLUMN forecast_contributions.weight IS 'The position, per 100 of covered gross exposure; negative if short.';
COMMENT ON COLUMN forecast_contributions.contribution_amount IS 'The contribution in currency; NULL where risk_forecasts has no amounts.';
COMMENT ON COLUMN forecast_contributions.own_days IS 'Days of the forecast''s history with a return of its own. A stand-in fills the days before its listing and those of a suspension.';

CREATE TABLE forecast_backtests (
    week DATE NOT NULL,
    date DATE NOT NULL,
    horizon_days INTEGER NOT NULL,
    forecast_date DATE NOT NULL,
    realised_loss DOUBLE NOT NULL,
    value_at_risk DOUBLE NOT NULL,
    expected_shortfall DOUBLE NOT NULL,
    breach BOOLEAN NOT NULL,
    flagged BOOLEAN NOT NULL,
    days INTEGER NOT NULL,
    breaches INTEGER NOT NULL,
    expected_breaches DOUBLE NOT NULL,
    traffic_light VARCHAR,
    kupiec_p DOUBLE NOT NULL,
    christoffersen_p DOUBLE,
    conditional_coverage_p DOUBLE,
    shortfall_z DOUBLE NOT NULL,
    shortfall_p DOUBLE NOT NULL,
    long_days INTEGER NOT NULL,
    long_breaches INTEGER NOT NULL,
    long_kupiec_p DOUBLE NOT NULL,
    failing BOOLEAN NOT NULL,
    verdict VARCHAR NOT NULL
);
COMMENT ON TABLE forecast_backtests IS 'One row per trading day and horizon: the loss just realised against its forecast, and the tests of the forecasts so far.';
COMMENT ON COLUMN forecast_backtests.week IS 'Monday of the week.';
COMMENT ON COLUMN forecast_backtests.date IS 'The trading day on which the horizon ended, so that the loss became known.';
COMMENT ON COLUMN forecast_backtests.horizon_days IS 'Trading days that the forecast looked ahead.';
COMMENT ON COLUMN forecast_backtests.forecast_date IS 'The day of the forecast: its `date` in risk_forecasts.';
COMMENT ON COLUMN forecast_backtests.realised_loss IS 'What the holdings covered on forecast_date lost by `date`, left untraded, per 100 of their gross exposure; negative for a gain.';
COMMENT ON COLUMN forecast_backtests.value_at_risk IS 'The value at risk forecast for it, per 100 of gross exposure.';
COMMENT ON COLUMN forecast_backtests.expected_shortfall IS 'The expected shortfall forecast for it, per 100 of gross exposure.';
COMMENT ON COLUMN forecast_backtests.breach IS 'Whether the loss passed the value at risk.';
COMMENT ON COLUMN forecast_backtests.flagged IS 'Whether wild moves that no later price had confirmed by `date` come to over a tenth of the value at risk.';
COMMENT ON COLUMN forecast_backtests.days IS 'Outcomes tested: the last `backtest_days` (250), or fewer near the start.';
COMMENT ON COLUMN forecast_backtests.breaches IS 'Number of breaches among them.';
COMMENT ON COLUMN forecast_backtests.expected_breaches IS 'Number of breaches that right forecasts would have on average.';
COMMENT ON COLUMN forecast_backtests.traffic_light IS 'Basel''s zone, for one day only: green (to 4 breaches of 99% in 250 days), yellow, or red (from 10). NULL in place of green until the window is full.';
COMMENT ON COLUMN forecast_backtests.kupiec_p IS 'p-value of Kupiec''s test that breaches are neither too many nor too few. Overlapping outcomes count as 1 / horizon_days each.';
COMMENT ON COLUMN forecast_backtests.christoffersen_p IS 'p-value of Christoffersen''s test that a breach does not depend on one the day before. NULL beyond one day, where outcomes overlap.';
COMMENT ON COLUMN forecast_backtests.conditional_coverage_p IS 'p-value of Christoffersen''s joint test of the number and the independence of breaches. NULL beyond one day.';
COMMENT ON COLUMN forecast_backtests.shortfall_z IS 'Acerbi and Székely''s Z₂, without unit: 0 on average if the shortfall is right, −1 if tail losses sum to twice what was forecast.';
COMMENT ON COLUMN forecast_backtests.shortfall_p IS 'Approximate probability of so low a shortfall_z if the forecasts are right.';
COMMENT ON COLUMN forecast_backtests.long_days IS 'Outcomes in the long test: up to four times `backtest_days`.';
COMMENT ON COLUMN forecast_backtests.long_breaches IS 'Number of breaches among them.';
COMMENT ON COLUMN forecast_backtests.long_kupiec_p IS 'p-value of Kupiec''s test on them, which can tell a small lasting bias.';
COMMENT ON COLUMN forecast_backtests.failing IS 'Whether the light is red or a test rejects at `failing_p_value` (0.1%), a level strict enough for several tests repeated daily.';
COMMENT ON COLUMN forecast_backtests.verdict IS 'In words: `passing`, `watch`, `failing` or `too early`, then a colon and why.';

CREATE TABLE forecast_changes (
    week DATE NOT NULL,
    date DATE NOT NULL,
    figure VARCHAR NOT NULL,
    item VARCHAR,
    previous DOUBLE NOT NULL,
    value DOUBLE NOT NULL,
    new_data DOUBLE NOT NULL,
    old_data DOUBLE NOT NULL,
    members DOUBLE NOT NULL
);
COMMENT ON TABLE forecast_changes IS 'One row per week and forecast figure: why it moved since the week before. previous + new_data + old_data + members = value.';
COMMENT ON COLUMN forecast_changes.week IS 'Monday of the week.';
COMMENT ON COLUMN forecast_changes.date IS 'The week''s last trading day with a forecast.';
COMMENT ON COLUMN forecast_changes.figure IS '`forecast_volatility`, `value_at_risk` or `expected_shortfall`, for one day; or `long_value_at_risk`, for the long horizon.';
COMMENT ON COLUMN forecast_changes.item IS 'Always NULL: the figures are of the whole portfolio.';
COMMENT ON COLUMN forecast_changes.previous IS 'The week before''s last value, per 100 of gross exposure.';
COMMENT ON COLUMN forecast_changes.value IS 'This week''s last value, per 100 of gross exposure.';
COMMENT ON COLUMN forecast_changes.new_data IS 'The change from adding this week''s returns, per 100 of gross exposure. A calm week lowers the figure.';
COMMENT ON COLUMN forecast_changes.old_data IS 'The change from the oldest days leaving the history, per 100 of gross exposure.';
COMMENT ON COLUMN forecast_changes.members IS 'The change from other holdings or weights, per 100 of gross exposure.';
