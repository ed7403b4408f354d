-- The screen for false prices, what each portfolio figure covers, and why it moved.

CREATE TABLE screened_returns (
    week DATE NOT NULL,
    date DATE NOT NULL,
    ticker VARCHAR NOT NULL,
    return_date DATE NOT NULL,
    reported DOUBLE NOT NULL,
    used DOUBLE,
    verdict VARCHAR NOT NULL,
    reason VARCHAR NOT NULL
);
COMMENT ON TABLE screened_returns IS 'One row per verdict on a wild daily return, dated when it became known. A later verdict on the same return replaces an earlier one.';
COMMENT ON COLUMN screened_returns.week IS 'Monday of the week.';
COMMENT ON COLUMN screened_returns.date IS 'The day of the verdict. Windows that end on it or later follow it.';
COMMENT ON COLUMN screened_returns.ticker IS 'The asset, whether held or not.';
COMMENT ON COLUMN screened_returns.return_date IS 'Date of the return in raw_equity_returns.';
COMMENT ON COLUMN screened_returns.reported IS 'The return in the input files, as a fraction.';
COMMENT ON COLUMN screened_returns.used IS 'The return that windows use, as a fraction; NULL if it is left out.';
COMMENT ON COLUMN screened_returns.verdict IS 'spike, split or absurd (the return is replaced); unconfirmed (used, but it may yet be undone); or kept.';
COMMENT ON COLUMN screened_returns.reason IS 'The evidence, in words.';

ALTER TABLE portfolio_risk ADD COLUMN holdings INTEGER;
ALTER TABLE portfolio_risk ADD COLUMN weight_covered DOUBLE;
ALTER TABLE portfolio_risk ADD COLUMN unconfirmed BOOLEAN;
ALTER TABLE portfolio_risk ADD COLUMN void_reason VARCHAR;
ALTER TABLE portfolio_risk ADD COLUMN connectedness_floor DOUBLE;
ALTER TABLE portfolio_risk ADD COLUMN systematic_ratio_floor DOUBLE;
ALTER TABLE portfolio_risk ADD COLUMN lead_lag DOUBLE;
COMMENT ON COLUMN portfolio_risk.holdings IS 'Number of assets held that day, in the window or not. Without a portfolio, those that are still trading.';
COMMENT ON COLUMN portfolio_risk.weight_covered IS 'Fraction of the portfolio''s gross exposure that is in the window, and so in these figures.';
COMMENT ON COLUMN portfolio_risk.unconfirmed IS 'Whether the figures lean on a wild move that may yet prove a false price: see screened_returns.';
COMMENT ON COLUMN portfolio_risk.void_reason IS 'Why this method has no split that day; NULL if it has one.';
COMMENT ON COLUMN portfolio_risk.connectedness_floor IS 'The connectedness that as many independent assets would show by chance, as a fraction.';
COMMENT ON COLUMN portfolio_risk.systematic_ratio_floor IS 'The systematic ratio that independent assets with these volatilities and weights would show by chance, as a fraction.';
COMMENT ON COLUMN portfolio_risk.lead_lag IS 'How far some assets follow the others a day late, as when markets close at different times: a difference of correlations, near 0 on one market.';
COMMENT ON COLUMN portfolio_risk.systematic IS 'Volatility due to shocks passed between assets, per 100 of gross exposure; NULL if the split is void.';
COMMENT ON COLUMN portfolio_risk.idiosyncratic IS 'Volatility due to the assets'' own shocks, per 100 of gross exposure; NULL if the split is void.';
COMMENT ON COLUMN risk_contributions.contribution IS 'Systematic risk less the same without the asset''s row and column, per 100 of gross exposure; NULL if the split is void or the second variance is negative.';

CREATE TABLE portfolio_changes (
    week DATE NOT NULL,
    date DATE NOT NULL,
    figure VARCHAR NOT NULL,
    item VARCHAR NOT NULL,
    previous DOUBLE NOT NULL,
    value DOUBLE NOT NULL,
    new_data DOUBLE NOT NULL,
    old_data DOUBLE NOT NULL,
    members DOUBLE NOT NULL
);
COMMENT ON TABLE portfolio_changes IS 'One row per week, portfolio figure and method: why it moved since the week before. previous + new_data + old_data + members = value.';
COMMENT ON COLUMN portfolio_changes.week IS 'Monday of the week.';
COMMENT ON COLUMN portfolio_changes.date IS 'The week''s last trading day with an autoregression.';
COMMENT ON COLUMN portfolio_changes.figure IS 'total_risk, systematic_risk, idiosyncratic_risk (per 100 of gross exposure); systematic_ratio, connectedness (fractions).';
COMMENT ON COLUMN portfolio_changes.item IS 'The method: covariance or weighted, as in portfolio_risk.';
COMMENT ON COLUMN portfolio_changes.previous IS 'The figure on the last trading day of the week before, in its unit.';
COMMENT ON COLUMN portfolio_changes.value IS 'The figure on `date`, in its unit.';
COMMENT ON COLUMN portfolio_changes.new_data IS 'The part of the change due to the days that entered the window, in the figure''s unit.';
COMMENT ON COLUMN portfolio_changes.old_data IS 'The part due to returns that left the window, by age or as false prices, and to refitting the coefficients, in the figure''s unit.';
COMMENT ON COLUMN portfolio_changes.members IS 'The part due to changes of assets or weights, in the figure''s unit.';
