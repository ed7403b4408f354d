-- Full-sample studies of the tail branch. They use hindsight.

CREATE TABLE study.tail_sample (
    country VARCHAR NOT NULL,
    sector VARCHAR NOT NULL,
    stocks INTEGER,
    returns INTEGER,
    large_losses INTEGER,
    large_loss_rate DOUBLE
);
COMMENT ON TABLE study.tail_sample IS 'One row per country and sector, with totals: the sample''s size (the paper''s Table 1) and its rate of large losses.';
COMMENT ON COLUMN study.tail_sample.country IS 'The country; All for the total; (unknown) if the inputs give none.';
COMMENT ON COLUMN study.tail_sample.sector IS 'The sector; All for the total; (unknown) if the inputs give none.';
COMMENT ON COLUMN study.tail_sample.stocks IS 'Number of stocks. One that changed its sector or country counts in each, and once in the total.';
COMMENT ON COLUMN study.tail_sample.returns IS 'Number of monthly returns.';
COMMENT ON COLUMN study.tail_sample.large_losses IS 'Number of excess returns that lose more than 10% (by default).';
COMMENT ON COLUMN study.tail_sample.large_loss_rate IS 'large_losses / returns, a fraction.';

CREATE TABLE study.tail_factor_counts (
    factors INTEGER NOT NULL,
    returns INTEGER,
    share DOUBLE,
    high_leverage BOOLEAN
);
COMMENT ON TABLE study.tail_factor_counts IS 'One row per number of factors kept by the stepwise regressions (the paper''s Table 2).';
COMMENT ON COLUMN study.tail_factor_counts.factors IS 'Number of factors kept, the global one included.';
COMMENT ON COLUMN study.tail_factor_counts.returns IS 'Number of idiosyncratic returns whose regression kept that many.';
COMMENT ON COLUMN study.tail_factor_counts.share IS 'Their fraction of all idiosyncratic returns.';
COMMENT ON COLUMN study.tail_factor_counts.high_leverage IS 'True if the row uses idiosyncratic returns of a month with high leverage, by the rule of idiosyncratic_var.high_leverage.';

CREATE TABLE study.tail_monthly_intervals (
    month DATE NOT NULL,
    region VARCHAR NOT NULL,
    risk VARCHAR NOT NULL,
    value_at_risk DOUBLE,
    value_at_risk_low DOUBLE,
    value_at_risk_high DOUBLE,
    xi DOUBLE,
    xi_low DOUBLE,
    xi_high DOUBLE,
    sigma DOUBLE,
    sigma_low DOUBLE,
    sigma_high DOUBLE,
    high_leverage BOOLEAN
);
COMMENT ON TABLE study.tail_monthly_intervals IS 'One row per month, region and risk: the monthly tail fit with its bootstrap intervals.';
COMMENT ON COLUMN study.tail_monthly_intervals.month IS 'The month, named by its first day.';
COMMENT ON COLUMN study.tail_monthly_intervals.region IS 'The region, or All for every stock.';
COMMENT ON COLUMN study.tail_monthly_intervals.risk IS 'catastrophic (total returns) or idiosyncratic (idiosyncratic returns).';
COMMENT ON COLUMN study.tail_monthly_intervals.value_at_risk IS 'Value at risk over one month (99% by default), as a fraction of value.';
COMMENT ON COLUMN study.tail_monthly_intervals.value_at_risk_low IS 'Lower end of the interval for value_at_risk (95% by default), in its unit.';
COMMENT ON COLUMN study.tail_monthly_intervals.value_at_risk_high IS 'Upper end of the interval for value_at_risk, in its unit.';
COMMENT ON COLUMN study.tail_monthly_intervals.xi IS 'Shape of the tail; positive is heavy. No unit.';
COMMENT ON COLUMN study.tail_monthly_intervals.xi_low IS 'Lower end of the interval for xi (95% by default), in its unit.';
COMMENT ON COLUMN study.tail_monthly_intervals.xi_high IS 'Upper end of the interval for xi, in its unit.';
COMMENT ON COLUMN study.tail_monthly_intervals.sigma IS 'Scale of the tail, as a fraction of value.';
COMMENT ON COLUMN study.tail_monthly_intervals.sigma_low IS 'Lower end of the interval for sigma (95% by default), in its unit.';
COMMENT ON COLUMN study.tail_monthly_intervals.sigma_high IS 'Upper end of the interval for sigma, in its unit.';
COMMENT ON COLUMN study.tail_monthly_intervals.high_leverage IS 'True if the row uses idiosyncratic returns of a month with high leverage, by the rule of idiosyncratic_var.high_leverage.';

CREATE TABLE study.tail_yearly_fits (
    year INTEGER NOT NULL,
    region VARCHAR NOT NULL,
    risk VARCHAR NOT NULL,
    months INTEGER,
    returns INTEGER,
    threshold DOUBLE,
    excesses INTEGER,
    value_at_risk DOUBLE,
    value_at_risk_low DOUBLE,
    value_at_risk_high DOUBLE,
    xi DOUBLE,
    xi_low DOUBLE,
    xi_high DOUBLE,
    sigma DOUBLE,
    sigma_low DOUBLE,
    sigma_high DOUBLE,
    ratio DOUBLE,
    xi_intervals_intersect BOOLEAN,
    sigma_intervals_intersect BOOLEAN,
    high_leverage BOOLEAN
);
COMMENT ON TABLE study.tail_yearly_fits IS 'One row per year, region and risk: the tail of the year''s pooled monthly losses above a fixed threshold (the paper''s Table 3 and Figure 5).';
COMMENT ON COLUMN study.tail_yearly_fits.year IS 'The calendar year.';
COMMENT ON COLUMN study.tail_yearly_fits.region IS 'The region, or All for every stock.';
COMMENT ON COLUMN study.tail_yearly_fits.risk IS 'catastrophic (total returns) or idiosyncratic (idiosyncratic returns).';
COMMENT ON COLUMN study.tail_yearly_fits.months IS 'Number of months pooled.';
COMMENT ON COLUMN study.tail_yearly_fits.returns IS 'Number of monthly returns pooled.';
COMMENT ON COLUMN study.tail_yearly_fits.threshold IS 'The fixed loss threshold (0.12 by default), as a fraction of value.';
COMMENT ON COLUMN study.tail_yearly_fits.excesses IS 'Number of losses above the threshold.';
COMMENT ON COLUMN study.tail_yearly_fits.value_at_risk IS 'Value at risk over one month (99% by default), as a fraction of value. NULL if it lies below the threshold.';
COMMENT ON COLUMN study.tail_yearly_fits.value_at_risk_low IS 'Lower end of the interval for value_at_risk (95% by default), in its unit. NULL if too few months have losses above the threshold.';
COMMENT ON COLUMN study.tail_yearly_fits.value_at_risk_high IS 'Upper end of the interval for value_at_risk, in its unit. NULL if too few months have losses above the threshold.';
COMMENT ON COLUMN study.tail_yearly_fits.xi IS 'Shape of the tail; positive is heavy. No unit.';
COMMENT ON COLUMN study.tail_yearly_fits.xi_low IS 'Lower end of the interval for xi (95% by default), in its unit. NULL if too few months have losses above the threshold.';
COMMENT ON COLUMN study.tail_yearly_fits.xi_high IS 'Upper end of the interval for xi, in its unit. NULL if too few months have losses above the threshold.';
COMMENT ON COLUMN study.tail_yearly_fits.sigma IS 'Scale of the tail, as a fraction of value.';
COMMENT ON COLUMN study.tail_yearly_fits.sigma_low IS 'Lower end of the interval for sigma (95% by default), in its unit. NULL if too few months have losses above the threshold.';
COMMENT ON COLUMN study.tail_yearly_fits.sigma_high IS 'Upper end of the interval for sigma, in its unit. NULL if too few months have losses above the threshold.';
COMMENT ON COLUMN study.tail_yearly_fits.ratio IS 'On idiosyncratic rows: value_at_risk over the catastrophic one of the same stocks and months.';
COMMENT ON COLUMN study.tail_yearly_fits.xi_intervals_intersect IS 'True if the year''s monthly intervals for xi have a point in common. NULL with fewer than two.';
COMMENT ON COLUMN study.tail_yearly_fits.sigma_intervals_intersect IS 'True if the year''s monthly intervals for sigma have a point in common. NULL with fewer than two.';
COMMENT ON COLUMN study.tail_yearly_fits.high_leverage IS 'True if the row uses idiosyncratic returns of a month with high leverage, by the rule of idiosyncratic_var.high_leverage.';

CREATE TABLE study.tail_mean_residual_life (
    period VARCHAR NOT NULL,
    region VARCHAR NOT NULL,
    risk VARCHAR NOT NULL,
    threshold DOUBLE NOT NULL,
    excesses INTEGER,
    mean_excess DOUBLE,
    high_leverage BOOLEAN
);
COMMENT ON TABLE study.tail_mean_residual_life IS 'One row per period, region, risk and threshold: the mean loss beyond the threshold (the paper''s Figures 6 and 7).';
COMMENT ON COLUMN study.tail_mean_residual_life.period IS 'A calendar year, or All for the whole sample.';
COMMENT ON COLUMN study.tail_mean_residual_life.region IS 'The region, or All for every stock.';
COMMENT ON COLUMN study.tail_mean_residual_life.risk IS 'catastrophic (total returns) or idiosyncratic (idiosyncratic returns).';
COMMENT ON COLUMN study.tail_mean_residual_life.threshold IS 'The loss threshold, as a fraction of value.';
COMMENT ON COLUMN study.tail_mean_residual_life.excesses IS 'Number of losses above the threshold; at least 10 by default.';
COMMENT ON COLUMN study.tail_mean_residual_life.mean_excess IS 'Their mean distance above the threshold, as a fraction of value.';
COMMENT ON COLUMN study.tail_mean_residual_life.high_leverage IS 'True if the row uses idiosyncratic returns of a month with high leverage, by the rule of idiosyncratic_var.high_leverage.';

CREATE TABLE study.tail_cyclicality (
    region VARCHAR NOT NULL,
    risk VARCHAR NOT NULL,
    measure VARCHAR NOT NULL,
    series VARCHAR NOT NULL,
    transform VARCHAR,
    quarters INTEGER,
    correlation DOUBLE,
    pearson_t DOUBLE,
    pearson_p_value DOUBLE,
    hac_t DOUBLE,
    hac_p_value DOUBLE,
    high_leverage BOOLEAN
);
COMMENT ON TABLE study.tail_cyclicality IS 'One row per region, risk, measure and macro series: their correlation by quarter (the paper''s Tables 4 and 5).';
COMMENT ON COLUMN study.tail_cyclicality.region IS 'The region, or All for every stock.';
COMMENT ON COLUMN study.tail_cyclicality.risk IS 'catastrophic (total returns) or idiosyncratic (idiosyncratic returns).';
COMMENT ON COLUMN study.tail_cyclicality.measure IS 'value_at_risk, sigma or xi, as the quarter''s mean of its three months.';
COMMENT ON COLUMN study.tail_cyclicality.series IS 'The macro series.';
COMMENT ON COLUMN study.tail_cyclicality.transform IS 'How the series is taken: difference, log_difference or level.';
COMMENT ON COLUMN study.tail_cyclicality.quarters IS 'Number of quarters that have both.';
COMMENT ON COLUMN study.tail_cyclicality.correlation IS 'Pearson''s correlation, from -1 to 1.';
COMMENT ON COLUMN study.tail_cyclicality.pearson_t IS 'The paper''s statistic, r * sqrt((N - 2) / (1 - r^2)). It assumes independent quarters.';
COMMENT ON COLUMN study.tail_cyclicality.pearson_p_value IS 'Two-sided p-value of pearson_t, a probability.';
COMMENT ON COLUMN study.tail_cyclicality.hac_t IS 'The t statistic of the measure''s slope on the series, with a Newey-West error. NULL if the series moves in one quarter alone.';
COMMENT ON COLUMN study.tail_cyclicality.hac_p_value IS 'Two-sided p-value of hac_t, a probability. Judge significance by this.';
COMMENT ON COLUMN study.tail_cyclicality.high_leverage IS 'True if the row uses idiosyncratic returns of a month with high leverage, by the rule of idiosyncratic_var.high_leverage.';

CREATE TABLE study.tail_backtest_months (
    month DATE NOT NULL,
    region VARCHAR NOT NULL,
    risk VARCHAR NOT NULL,
    value_at_risk DOUBLE,
    returns INTEGER,
    breaches INTEGER,
    breach_rate DOUBLE,
    high_leverage BOOLEAN
);
COMMENT ON TABLE study.tail_backtest_months IS 'One row per month, region and risk: how many of the month''s losses passed the previous month''s value at risk.';
COMMENT ON COLUMN study.tail_backtest_months.month IS 'The month of the losses, named by its first day.';
COMMENT ON COLUMN study.tail_backtest_months.region IS 'The region, or All for every stock.';
COMMENT ON COLUMN study.tail_backtest_months.risk IS 'catastrophic (total returns) or idiosyncratic (idiosyncratic returns).';
COMMENT ON COLUMN study.tail_backtest_months.value_at_risk IS 'The previous month''s value at risk, as a fraction of value.';
COMMENT ON COLUMN study.tail_backtest_months.returns IS 'Number of stocks with such a return this month.';
COMMENT ON COLUMN study.tail_backtest_months.breaches IS 'Number of losses above value_at_risk.';
COMMENT ON COLUMN study.tail_backtest_months.breach_rate IS 'breaches / returns, a fraction.';
COMMENT ON COLUMN study.tail_backtest_months.high_leverage IS 'True on an idiosyncratic row if this month or the previous one has high leverage, by the rule of idiosyncratic_var.high_leverage.';

CREATE TABLE study.tail_backtest (
    region VARCHAR NOT NULL,
    risk VARCHAR NOT NULL,
    months INTEGER,
    returns INTEGER,
    breaches INTEGER,
    breach_rate DOUBLE,
    breach_rate_low DOUBLE,
    breach_rate_high DOUBLE,
    expected_rate DOUBLE,
    high_leverage BOOLEAN
);
COMMENT ON TABLE study.tail_backtest IS 'One row per region and risk: how often next month''s losses passed the value at risk, over the whole sample.';
COMMENT ON COLUMN study.tail_backtest.region IS 'The region, or All for every stock.';
COMMENT ON COLUMN study.tail_backtest.risk IS 'catastrophic (total returns) or idiosyncratic (idiosyncratic returns).';
COMMENT ON COLUMN study.tail_backtest.months IS 'Number of months tested.';
COMMENT ON COLUMN study.tail_backtest.returns IS 'Number of monthly returns tested.';
COMMENT ON COLUMN study.tail_backtest.breaches IS 'Number of losses above the previous month''s value at risk.';
COMMENT ON COLUMN study.tail_backtest.breach_rate IS 'breaches / returns, a fraction.';
COMMENT ON COLUMN study.tail_backtest.breach_rate_low IS 'Lower end of its interval (95% by default) from resampling whole months, a fraction. NULL if the history is too short.';
COMMENT ON COLUMN study.tail_backtest.breach_rate_high IS 'Upper end of that interval, a fraction. NULL if the history is too short.';
COMMENT ON COLUMN study.tail_backtest.expected_rate IS 'The rate of a perfect forecast: 1 less the confidence level.';
COMMENT ON COLUMN study.tail_backtest.high_leverage IS 'True if the row uses idiosyncratic returns of a month with high leverage, by the rule of idiosyncratic_var.high_leverage.';
