-- The weekly credit products. Every row uses only data dated up to the end of its week.

CREATE TABLE raw_cds_spreads (
    week DATE,
    date DATE,
    ticker VARCHAR,
    spread_bp DOUBLE,
    contract VARCHAR,
    switch_ratio DOUBLE,
    recovery DOUBLE,
    depth DOUBLE,
    sector VARCHAR,
    region VARCHAR
);
COMMENT ON TABLE raw_cds_spreads IS 'One row per firm and day: its five-year senior unsecured CDS quote.';
COMMENT ON COLUMN raw_cds_spreads.week IS 'Monday of the week.';
COMMENT ON COLUMN raw_cds_spreads.date IS 'Date of the quote.';
COMMENT ON COLUMN raw_cds_spreads.ticker IS 'The firm''s ticker.';
COMMENT ON COLUMN raw_cds_spreads.spread_bp IS 'Spread, in basis points a year.';
COMMENT ON COLUMN raw_cds_spreads.contract IS 'Currency and restructuring clause of the quote; NULL if the file names neither.';
COMMENT ON COLUMN raw_cds_spreads.switch_ratio IS 'On the first quote after a switch of contract, the new contract''s level over the old one''s; otherwise 1. A ratio.';
COMMENT ON COLUMN raw_cds_spreads.recovery IS 'Recovery rate quoted with the spread, as a fraction; NULL if none.';
COMMENT ON COLUMN raw_cds_spreads.depth IS 'Number of contributors to the quote; NULL if not given.';
COMMENT ON COLUMN raw_cds_spreads.sector IS 'The firm''s sector as known on that date; NULL if none.';
COMMENT ON COLUMN raw_cds_spreads.region IS 'The firm''s region as known on that date; NULL if none.';

CREATE TABLE weekly_sector_returns (
    week DATE,
    sector VARCHAR,
    spread_bp DOUBLE,
    log_return DOUBLE,
    firms INTEGER
);
COMMENT ON TABLE weekly_sector_returns IS 'One row per sector and week: the change in the median spread of the firms quoted in both this week and the one before.';
COMMENT ON COLUMN weekly_sector_returns.week IS 'Monday of the week.';
COMMENT ON COLUMN weekly_sector_returns.sector IS 'The sector.';
COMMENT ON COLUMN weekly_sector_returns.spread_bp IS 'The week''s mean of the members'' daily median spread, in basis points.';
COMMENT ON COLUMN weekly_sector_returns.log_return IS 'Natural log of spread_bp over the same members'' figure for the week before; 0.01 is a widening of about 1%.';
COMMENT ON COLUMN weekly_sector_returns.firms IS 'Number of members: the sector''s firms quoted in both weeks.';

CREATE TABLE global_risk_factor (
    week DATE,
    value DOUBLE,
    standard_deviation DOUBLE,
    share_1 DOUBLE,
    share_2 DOUBLE,
    share_3 DOUBLE,
    share_4 DOUBLE,
    sectors VARCHAR[],
    loadings DOUBLE[]
);
COMMENT ON TABLE global_risk_factor IS 'One row per week: the first principal component of sector returns in the window that ends with it.';
COMMENT ON COLUMN global_risk_factor.week IS 'Monday of the week.';
COMMENT ON COLUMN global_risk_factor.value IS 'The loadings times this week''s sector returns, in log-return units; positive when spreads widen.';
COMMENT ON COLUMN global_risk_factor.standard_deviation IS 'Standard deviation of the factor over the window under this week''s loadings, in log-return units a week.';
COMMENT ON COLUMN global_risk_factor.share_1 IS 'Share of the sectors'' variance in the first component, as a fraction.';
COMMENT ON COLUMN global_risk_factor.share_2 IS 'Share of the sectors'' variance in the first two components together, as a fraction.';
COMMENT ON COLUMN global_risk_factor.share_3 IS 'Share of the sectors'' variance in the first three components together, as a fraction.';
COMMENT ON COLUMN global_risk_factor.share_4 IS 'Share of the sectors'' variance in the first four components together, as a fraction; 1 with three sectors.';
COMMENT ON COLUMN global_risk_factor.sectors IS 'The sectors in the factor, in the order of loadings.';
COMMENT ON COLUMN global_risk_factor.loadings IS 'Each sector''s weight in the factor; unitless, with length 1 and a positive sum.';

CREATE VIEW factor_loadings AS
SELECT week, unnest(sectors) AS sector, unnest(loadings) AS loading FROM global_risk_factor;
COMMENT ON VIEW factor_loadings IS 'One row per sector and week: its weight in the global risk factor.';
COMMENT ON COLUMN factor_loadings.week IS 'Monday of the week.';
COMMENT ON COLUMN factor_loadings.sector IS 'The sector.';
COMMENT ON COLUMN factor_loadings.loading IS 'The sector''s weight; unitless. A week''s squared loadings sum to 1.';

CREATE TABLE rolling_r2 (
    week DATE,
    sector VARCHAR,
    beta DOUBLE,
    r2 DOUBLE
);
COMMENT ON TABLE rolling_r2 IS 'One row per sector and week: its regression on the global risk factor over the window that ends with that week.';
COMMENT ON COLUMN rolling_r2.week IS 'Monday of the week.';
COMMENT ON COLUMN rolling_r2.sector IS 'The sector.';
COMMENT ON COLUMN rolling_r2.beta IS 'The sector''s log return per unit of the factor.';
COMMENT ON COLUMN rolling_r2.r2 IS 'Share of the sector''s variance that the factor explains (plain R²), as a fraction.';

CREATE TABLE firm_decompositions (
    week DATE,
    ticker VARCHAR,
    sector VARCHAR,
    region VARCHAR,
    peers INTEGER,
    beta DOUBLE,
    systemic DOUBLE,
    sectorial DOUBLE,
    idiosyncratic DOUBLE,
    sectorial_ex_own DOUBLE
);
COMMENT ON TABLE firm_decompositions IS 'One row per firm and week: the variance of its spread returns in the window, split into three shares that sum to 1.';
COMMENT ON COLUMN firm_decompositions.week IS 'Monday of the week.';
COMMENT ON COLUMN firm_decompositions.ticker IS 'The firm''s ticker.';
COMMENT ON COLUMN firm_decompositions.sector IS 'The firm''s sector as known that week; NULL if none.';
COMMENT ON COLUMN firm_decompositions.region IS 'The firm''s region as known that week; NULL if none.';
COMMENT ON COLUMN firm_decompositions.peers IS 'Number of firms in its peer factor, itself included; NULL with no peer group.';
COMMENT ON COLUMN firm_decompositions.beta IS 'The firm''s log return per unit of the global risk factor.';
COMMENT ON COLUMN firm_decompositions.systemic IS 'Share explained by the global risk factor (adjusted R², at least 0), as a fraction.';
COMMENT ON COLUMN firm_decompositions.sectorial IS 'Further share explained by the peer factor, as a fraction; errs high in small groups. NULL with no peer group.';
COMMENT ON COLUMN firm_decompositions.idiosyncratic IS 'Share that neither factor explains, as a fraction; NULL with no peer group.';
COMMENT ON COLUMN firm_decompositions.sectorial_ex_own IS 'The sectorial share with the firm''s own term taken out of the peer factor, as a fraction; errs low in small groups. NULL with no peer group.';
