-- The tail branch: monthly returns, their idiosyncratic part, and value at risk.

CREATE TABLE raw_monthly_returns (
    month DATE NOT NULL,
    ticker VARCHAR NOT NULL,
    simple_return DOUBLE,
    excess_return DOUBLE,
    sector VARCHAR,
    region VARCHAR,
    country VARCHAR
);
COMMENT ON TABLE raw_monthly_returns IS 'One row per stock and month: its return, as read or compounded from daily returns.';
COMMENT ON COLUMN raw_monthly_returns.month IS 'The month, named by its first day.';
COMMENT ON COLUMN raw_monthly_returns.ticker IS 'The stock.';
COMMENT ON COLUMN raw_monthly_returns.simple_return IS 'Arithmetic return over the month, as a fraction.';
COMMENT ON COLUMN raw_monthly_returns.excess_return IS 'simple_return less the month''s risk-free rate, if the settings name one, as a fraction. The models use this.';
COMMENT ON COLUMN raw_monthly_returns.sector IS 'The latest sector known by that month.';
COMMENT ON COLUMN raw_monthly_returns.region IS 'The latest region known by that month.';
COMMENT ON COLUMN raw_monthly_returns.country IS 'The latest country known by that month.';

CREATE TABLE idiosyncratic_returns (
    month DATE NOT NULL,
    ticker VARCHAR NOT NULL,
    region VARCHAR,
    residual DOUBLE,
    residual_in_sample DOUBLE,
    leverage DOUBLE,
    factors INTEGER,
    regional_factors INTEGER,
    rounds INTEGER,
    converged BOOLEAN
);
COMMENT ON TABLE idiosyncratic_returns IS 'One row per stock and month: the part of its return that the common factors leave unexplained.';
COMMENT ON COLUMN idiosyncratic_returns.month IS 'The month, named by its first day.';
COMMENT ON COLUMN idiosyncratic_returns.ticker IS 'The stock.';
COMMENT ON COLUMN idiosyncratic_returns.region IS 'The region whose factors were offered to the stock; NULL if it has none.';
COMMENT ON COLUMN idiosyncratic_returns.residual IS 'Idiosyncratic return, from loadings fitted on the window''s other months: residual_in_sample / (1 - leverage). A fraction.';
COMMENT ON COLUMN idiosyncratic_returns.residual_in_sample IS 'The month''s plain regression residual, as a fraction.';
COMMENT ON COLUMN idiosyncratic_returns.leverage IS 'The month''s weight in its own fitted value (the hat value), from 0 to 1.';
COMMENT ON COLUMN idiosyncratic_returns.factors IS 'Number of factors that the stepwise regression kept, the global one included.';
COMMENT ON COLUMN idiosyncratic_returns.regional_factors IS 'Number of regional factors offered to the regression.';
COMMENT ON COLUMN idiosyncratic_returns.rounds IS 'Rounds of Jones''s iteration: the larger of the global and the regional count.';
COMMENT ON COLUMN idiosyncratic_returns.converged IS 'False if either iteration stopped at its limit of 5,000 rounds.';

CREATE TABLE idiosyncratic_var (
    month DATE NOT NULL,
    region VARCHAR NOT NULL,
    stocks INTEGER,
    idiosyncratic_stocks INTEGER,
    catastrophic_var DOUBLE,
    idiosyncratic_var DOUBLE,
    idiosyncratic_var_in_sample DOUBLE,
    matched_catastrophic_var DOUBLE,
    ratio DOUBLE,
    high_leverage_share DOUBLE,
    high_leverage BOOLEAN,
    catastrophic_xi DOUBLE,
    catastrophic_sigma DOUBLE,
    catastrophic_threshold DOUBLE,
    catastrophic_excesses INTEGER,
    idiosyncratic_xi DOUBLE,
    idiosyncratic_sigma DOUBLE,
    idiosyncratic_threshold DOUBLE,
    idiosyncratic_excesses INTEGER,
    in_sample_xi DOUBLE,
    in_sample_sigma DOUBLE,
    in_sample_threshold DOUBLE,
    in_sample_excesses INTEGER,
    matched_xi DOUBLE,
    matched_sigma DOUBLE,
    matched_threshold DOUBLE,
    matched_excesses INTEGER
);
COMMENT ON TABLE idiosyncratic_var IS 'One row per month and region (and All): the loss that one stock in a hundred passes, in total and from its own causes.';
COMMENT ON COLUMN idiosyncratic_var.month IS 'The month, named by its first day.';
COMMENT ON COLUMN idiosyncratic_var.region IS 'The region, or All for every stock.';
COMMENT ON COLUMN idiosyncratic_var.stocks IS 'Number of stocks with a return this month.';
COMMENT ON COLUMN idiosyncratic_var.idiosyncratic_stocks IS 'Number of those with an idiosyncratic return.';
COMMENT ON COLUMN idiosyncratic_var.catastrophic_var IS 'Value at risk (99% by default) of the month''s returns across all these stocks, as a fraction of value. A loss is positive.';
COMMENT ON COLUMN idiosyncratic_var.idiosyncratic_var IS 'Value at risk of the idiosyncratic returns, as a fraction of value. NULL until the history is long enough.';
COMMENT ON COLUMN idiosyncratic_var.idiosyncratic_var_in_sample IS 'Value at risk of the plain residuals, as a fraction of value. It tends to be too low.';
COMMENT ON COLUMN idiosyncratic_var.matched_catastrophic_var IS 'Catastrophic value at risk of only the stocks with an idiosyncratic return, as a fraction of value.';
COMMENT ON COLUMN idiosyncratic_var.ratio IS 'idiosyncratic_var / matched_catastrophic_var. It can pass 1 when the market rises; NULL if the divisor is not positive.';
COMMENT ON COLUMN idiosyncratic_var.high_leverage_share IS 'Fraction of the idiosyncratic_stocks whose leverage passes 0.5 (by default).';
COMMENT ON COLUMN idiosyncratic_var.high_leverage IS 'True if that share is a tenth or more (by default). Then idiosyncratic_var_in_sample and idiosyncratic_var only bracket the truth.';
COMMENT ON COLUMN idiosyncratic_var.catastrophic_xi IS 'Shape of the tail of total losses; positive is heavy. No unit.';
COMMENT ON COLUMN idiosyncratic_var.catastrophic_sigma IS 'Scale of the tail of total losses, as a fraction of value.';
COMMENT ON COLUMN idiosyncratic_var.catastrophic_threshold IS 'Where the tail of total losses starts, as a fraction of value.';
COMMENT ON COLUMN idiosyncratic_var.catastrophic_excesses IS 'Number of total losses above the threshold.';
COMMENT ON COLUMN idiosyncratic_var.idiosyncratic_xi IS 'Shape of the tail of idiosyncratic losses; positive is heavy. No unit.';
COMMENT ON COLUMN idiosyncratic_var.idiosyncratic_sigma IS 'Scale of the tail of idiosyncratic losses, as a fraction of value.';
COMMENT ON COLUMN idiosyncratic_var.idiosyncratic_threshold IS 'Where the tail of idiosyncratic losses starts, as a fraction of value.';
COMMENT ON COLUMN idiosyncratic_var.idiosyncratic_excesses IS 'Number of idiosyncratic losses above the threshold.';
COMMENT ON COLUMN idiosyncratic_var.in_sample_xi IS 'Shape of the tail of plain residual losses; positive is heavy. No unit.';
COMMENT ON COLUMN idiosyncratic_var.in_sample_sigma IS 'Scale of the tail of plain residual losses, as a fraction of value.';
COMMENT ON COLUMN idiosyncratic_var.in_sample_threshold IS 'Where the tail of plain residual losses starts, as a fraction of value.';
COMMENT ON COLUMN idiosyncratic_var.in_sample_excesses IS 'Number of plain residual losses above the threshold.';
COMMENT ON COLUMN idiosyncratic_var.matched_xi IS 'Shape of the tail of the matched stocks'' total losses; positive is heavy. No unit.';
COMMENT ON COLUMN idiosyncratic_var.matched_sigma IS 'Scale of the tail of the matched stocks'' total losses, as a fraction of value.';
COMMENT ON COLUMN idiosyncratic_var.matched_threshold IS 'Where the tail of the matched stocks'' total losses starts, as a fraction of value.';
COMMENT ON COLUMN idiosyncratic_var.matched_excesses IS 'Number of the matched stocks'' total losses above the threshold.';
