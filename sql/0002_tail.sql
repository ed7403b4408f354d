-- The tail branch: the monthly screen, small samples, forecasts and their backtest.

ALTER TABLE raw_monthly_returns ADD COLUMN wild BOOLEAN;
ALTER TABLE raw_monthly_returns ADD COLUMN unconfirmed BOOLEAN;
COMMENT ON COLUMN raw_monthly_returns.wild IS 'True for a gain of over 300%, or a suspect one that came mostly in one day. It counts in its own month, but not in later months'' loadings.';
COMMENT ON COLUMN raw_monthly_returns.unconfirmed IS 'True if the return rests on a wild move that, at the month''s end, could still have been a false price.';
COMMENT ON TABLE raw_monthly_returns IS 'One row per stock and month: its return, as read or compounded from daily returns. A return known to be false by the month''s end is in screened_monthly_returns instead.';

CREATE TABLE screened_monthly_returns (
    month DATE NOT NULL,
    ticker VARCHAR NOT NULL,
    return_month DATE NOT NULL,
    reported DOUBLE,
    used DOUBLE,
    verdict VARCHAR NOT NULL,
    reason VARCHAR
);
COMMENT ON TABLE screened_monthly_returns IS 'One row per monthly return that the screen left out, corrected or doubts, in the month when that became known.';
COMMENT ON COLUMN screened_monthly_returns.month IS 'The month at whose end the verdict was known, named by its first day.';
COMMENT ON COLUMN screened_monthly_returns.ticker IS 'The stock.';
COMMENT ON COLUMN screened_monthly_returns.return_month IS 'The month of the return. If it is before `month`, its stored figures stand, and later ones leave it out.';
COMMENT ON COLUMN screened_monthly_returns.reported IS 'The return before the screen, as a fraction.';
COMMENT ON COLUMN screened_monthly_returns.used IS 'The return used from `month` on, as a fraction; NULL if it is left out.';
COMMENT ON COLUMN screened_monthly_returns.verdict IS '`spike` (a move that reversed), `absurd`, `false days` (compounded from screened daily returns), or `unconfirmed` (wild, and kept).';
COMMENT ON COLUMN screened_monthly_returns.reason IS 'The verdict in words.';

ALTER TABLE idiosyncratic_var ADD COLUMN catastrophic_var_low DOUBLE;
ALTER TABLE idiosyncratic_var ADD COLUMN catastrophic_var_high DOUBLE;
ALTER TABLE idiosyncratic_var ADD COLUMN catastrophic_method VARCHAR;
ALTER TABLE idiosyncratic_var ADD COLUMN catastrophic_months INTEGER;
ALTER TABLE idiosyncratic_var ADD COLUMN catastrophic_returns INTEGER;
ALTER TABLE idiosyncratic_var ADD COLUMN catastrophic_unconfirmed BOOLEAN;
ALTER TABLE idiosyncratic_var ADD COLUMN idiosyncratic_var_low DOUBLE;
ALTER TABLE idiosyncratic_var ADD COLUMN idiosyncratic_var_high DOUBLE;
ALTER TABLE idiosyncratic_var ADD COLUMN idiosyncratic_method VARCHAR;
ALTER TABLE idiosyncratic_var ADD COLUMN idiosyncratic_months INTEGER;
ALTER TABLE idiosyncratic_var ADD COLUMN idiosyncratic_returns INTEGER;
ALTER TABLE idiosyncratic_var ADD COLUMN idiosyncratic_unconfirmed BOOLEAN;
COMMENT ON COLUMN idiosyncratic_var.catastrophic_var_low IS 'Lower end of the 95% interval for catastrophic_var, as a fraction of value.';
COMMENT ON COLUMN idiosyncratic_var.catastrophic_var_high IS 'Upper end of that interval, as a fraction of value. 1 says that the data set no bound.';
COMMENT ON COLUMN idiosyncratic_var.catastrophic_method IS 'How catastrophic_var was fitted: `standard`; `widened`, to more than a tenth (by default) of a small sample; or `pooled` with the months before, and widened.';
COMMENT ON COLUMN idiosyncratic_var.catastrophic_months IS 'Number of months whose returns are in the fit of catastrophic_var; above 1 only if pooled.';
COMMENT ON COLUMN idiosyncratic_var.catastrophic_returns IS 'Number of returns in that fit. catastrophic_excesses of them form the tail.';
COMMENT ON COLUMN idiosyncratic_var.catastrophic_unconfirmed IS 'True if catastrophic_var would differ by over 5% without the wild moves that were not yet confirmed.';
COMMENT ON COLUMN idiosyncratic_var.idiosyncratic_var_low IS 'Lower end of the 95% interval for idiosyncratic_var, as a fraction of value.';
COMMENT ON COLUMN idiosyncratic_var.idiosyncratic_var_high IS 'Upper end of that interval, as a fraction of value. 1 says that the data set no bound.';
COMMENT ON COLUMN idiosyncratic_var.idiosyncratic_method IS 'How idiosyncratic_var was fitted: `standard`; `widened`, to more than a tenth (by default) of a small sample; or `pooled` with the months before, and widened.';
COMMENT ON COLUMN idiosyncratic_var.idiosyncratic_months IS 'Number of months whose returns are in the fit of idiosyncratic_var; above 1 only if pooled.';
COMMENT ON COLUMN idiosyncratic_var.idiosyncratic_returns IS 'Number of returns in that fit. idiosyncratic_excesses of them form the tail.';
COMMENT ON COLUMN idiosyncratic_var.idiosyncratic_unconfirmed IS 'True if idiosyncratic_var would differ by over 5% without the wild moves that were not yet confirmed.';
COMMENT ON TABLE idiosyncratic_var IS 'One row per month and region (and All): the loss that one stock in a hundred passed that month, in total and from its own causes. It is what happened, not a forecast: see tail_forecasts.';
COMMENT ON COLUMN idiosyncratic_var.catastrophic_var IS 'Value at risk (99% by default) of the month''s returns across all these stocks, as a fraction of value. A loss is positive. It is what happened, not a forecast.';
COMMENT ON COLUMN idiosyncratic_var.idiosyncratic_var IS 'Value at risk of the month''s idiosyncratic returns, as a fraction of value. It is what happened, not a forecast. NULL until the history is long enough.';

CREATE TABLE tail_forecasts (
    month DATE NOT NULL,
    region VARCHAR NOT NULL,
    catastrophic_var DOUBLE,
    idiosyncratic_var DOUBLE,
    catastrophic_months INTEGER,
    idiosyncratic_months INTEGER,
    unconfirmed BOOLEAN
);
COMMENT ON TABLE tail_forecasts IS 'One row per month and region (and All): the loss that one stock in a hundred is forecast to pass in the month after.';
COMMENT ON COLUMN tail_forecasts.month IS 'The month at whose end the forecast is made, named by its first day. The forecast is for the next.';
COMMENT ON COLUMN tail_forecasts.region IS 'The region, or All for every stock.';
COMMENT ON COLUMN tail_forecasts.catastrophic_var IS 'Forecast value at risk (99% by default) of a stock''s return next month, as a fraction of value. A loss is positive.';
COMMENT ON COLUMN tail_forecasts.idiosyncratic_var IS 'The same for its idiosyncratic return. NULL until there is a year of those.';
COMMENT ON COLUMN tail_forecasts.catastrophic_months IS 'Number of past months behind catastrophic_var.';
COMMENT ON COLUMN tail_forecasts.idiosyncratic_months IS 'Number of past months behind idiosyncratic_var.';
COMMENT ON COLUMN tail_forecasts.unconfirmed IS 'True if either forecast would differ by over 5% without this month''s wild moves that were not yet confirmed.';

CREATE TABLE tail_forecast_backtest (
    month DATE NOT NULL,
    region VARCHAR NOT NULL,
    risk VARCHAR NOT NULL,
    forecast DOUBLE,
    returns INTEGER,
    breaches INTEGER,
    window_months INTEGER,
    window_returns INTEGER,
    window_breaches INTEGER,
    breach_rate DOUBLE,
    expected_rate DOUBLE,
    p_value DOUBLE,
    failing BOOLEAN
);
COMMENT ON TABLE tail_forecast_backtest IS 'One row per month, region (and All) and risk: how the forecasts have fared up to that month''s end.';
COMMENT ON COLUMN tail_forecast_backtest.month IS 'The month of the losses, named by its first day.';
COMMENT ON COLUMN tail_forecast_backtest.region IS 'The region, or All for every stock.';
COMMENT ON COLUMN tail_forecast_backtest.risk IS 'catastrophic (total returns) or idiosyncratic (idiosyncratic returns).';
COMMENT ON COLUMN tail_forecast_backtest.forecast IS 'The value at risk forecast for this month at the end of the one before, as a fraction of value.';
COMMENT ON COLUMN tail_forecast_backtest.returns IS 'Number of stocks with such a return this month.';
COMMENT ON COLUMN tail_forecast_backtest.breaches IS 'Number of their losses above the forecast.';
COMMENT ON COLUMN tail_forecast_backtest.window_months IS 'Number of months tested among the last 60 (by default).';
COMMENT ON COLUMN tail_forecast_backtest.window_returns IS 'Number of returns in those months.';
COMMENT ON COLUMN tail_forecast_backtest.window_breaches IS 'Number of breaches in those months.';
COMMENT ON COLUMN tail_forecast_backtest.breach_rate IS 'window_breaches / window_returns, a fraction.';
COMMENT ON COLUMN tail_forecast_backtest.expected_rate IS 'The rate of a correct forecast: 1 less the confidence level.';
COMMENT ON COLUMN tail_forecast_backtest.p_value IS 'The chance of so many breaches if the forecasts were right, counting months and not stocks as the trials. NULL with under 12 months.';
COMMENT ON COLUMN tail_forecast_backtest.failing IS 'True if p_value is below 0.05 and breach_rate is over 1.5 times expected_rate: the forecasts have been too low.';

CREATE TABLE tail_changes (
    month DATE NOT NULL,
    date DATE NOT NULL,
    figure VARCHAR NOT NULL,
    item VARCHAR NOT NULL,
    previous DOUBLE,
    value DOUBLE,
    new_data DOUBLE,
    old_data DOUBLE,
    members DOUBLE
);
COMMENT ON TABLE tail_changes IS 'One row per month, figure and region: why the figure differs from the month before''s. previous + new_data + old_data + members = value.';
COMMENT ON COLUMN tail_changes.month IS 'The month, named by its first day.';
COMMENT ON COLUMN tail_changes.date IS 'The same as month, as in headline_figures.';
COMMENT ON COLUMN tail_changes.figure IS '`catastrophic_var`, `idiosyncratic_var`, `catastrophic_forecast` or `idiosyncratic_forecast`, as in headline_figures.';
COMMENT ON COLUMN tail_changes.item IS 'The region, or All for every stock.';
COMMENT ON COLUMN tail_changes.previous IS 'The month before''s figure, as a fraction of value.';
COMMENT ON COLUMN tail_changes.value IS 'This month''s figure, as a fraction of value.';
COMMENT ON COLUMN tail_changes.new_data IS 'The change among the stocks that are in both months, in the same unit.';
COMMENT ON COLUMN tail_changes.old_data IS 'The change from a month leaving a forecast''s window or a pooled fit, in the same unit. 0 for a fit of one month, all of which is new.';
COMMENT ON COLUMN tail_changes.members IS 'The change from stocks that joined or left, in the same unit. A forecast keeps the past losses of those that left, so it counts only those that joined.';

ALTER TABLE study.tail_backtest ADD COLUMN nominal_rate DOUBLE;
COMMENT ON COLUMN study.tail_backtest.nominal_rate IS '1 less the confidence level: the rate if the true value at risk were known and never changed.';
COMMENT ON COLUMN study.tail_backtest.expected_rate IS 'The rate that a correct model would give in a market that never changes. It is above nominal_rate, since each value at risk is estimated from few losses.';
COMMENT ON TABLE study.tail_backtest IS 'One row per region and risk: how often next month''s losses passed a month''s value at risk, over the whole sample. That figure is not a forecast; those are tested in tail_forecast_backtest.';
COMMENT ON COLUMN study.tail_cyclicality.hac_p_value IS 'Two-sided p-value of the link, a probability: how often a simulated, unrelated series as persistent as this one is as correlated with the measure. Judge significance by this.';
COMMENT ON TABLE study.tail_yearly_fits IS 'One row per year, region and risk: the tail of the year''s pooled monthly losses above a fixed threshold (the paper''s Table 3 and Figure 5). Every year is pooled, even if its months are unlike, and its intervals are about that year, not the long run.';
