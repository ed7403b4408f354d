-- Credit studies. They use the whole sample, so they have hindsight and change every week.
-- Section and table numbers are Chamizo and Novales's.

CREATE TABLE study.credit_sector_statistics (
    sector VARCHAR,
    statistic VARCHAR,
    value DOUBLE,
    p_value DOUBLE
);
COMMENT ON TABLE study.credit_sector_statistics IS 'One row per sector and statistic of its weekly log returns over the full sample (Table 1).';
COMMENT ON COLUMN study.credit_sector_statistics.sector IS 'The sector.';
COMMENT ON COLUMN study.credit_sector_statistics.statistic IS 'weeks, mean, standard_deviation, annual_volatility, skewness, kurtosis (3 if normal), maximum, minimum, range, jarque_bera, or adf_levels_N and adf_changes_N for a Dickey-Fuller test with N = 1, 4 or 8 lags.';
COMMENT ON COLUMN study.credit_sector_statistics.value IS 'The statistic. Mean, deviation, volatility, extremes and range are log returns; weeks is a count; the rest are unitless.';
COMMENT ON COLUMN study.credit_sector_statistics.p_value IS 'For the tests only: probability of so extreme a value under normality (jarque_bera) or a unit root (adf).';

CREATE TABLE study.credit_sector_correlations (
    sector VARCHAR,
    other_sector VARCHAR,
    correlation DOUBLE,
    residual_correlation DOUBLE
);
COMMENT ON TABLE study.credit_sector_correlations IS 'One row per ordered pair of sectors, over the weeks that both have (Table 2 and section 5).';
COMMENT ON COLUMN study.credit_sector_correlations.sector IS 'The sector.';
COMMENT ON COLUMN study.credit_sector_correlations.other_sector IS 'The other sector.';
COMMENT ON COLUMN study.credit_sector_correlations.correlation IS 'Correlation of weekly log returns, from -1 to 1.';
COMMENT ON COLUMN study.credit_sector_correlations.residual_correlation IS 'Correlation of their residuals on the full-sample factor, from -1 to 1.';

CREATE TABLE study.credit_components (
    component INTEGER,
    sector VARCHAR,
    loading DOUBLE,
    variance_share DOUBLE,
    cumulative_share DOUBLE
);
COMMENT ON TABLE study.credit_components IS 'One row per sector and each of the first four principal components of sector returns over the full sample (section 4.2).';
COMMENT ON COLUMN study.credit_components.component IS '1 is the largest, and is the full-sample factor.';
COMMENT ON COLUMN study.credit_components.sector IS 'The sector.';
COMMENT ON COLUMN study.credit_components.loading IS 'The sector''s weight; unitless, with length 1 and a positive sum in each component.';
COMMENT ON COLUMN study.credit_components.variance_share IS 'The component''s share of the sectors'' variance, as a fraction.';
COMMENT ON COLUMN study.credit_components.cumulative_share IS 'The share of this and all larger components, as a fraction.';

CREATE TABLE study.credit_factor (
    week DATE,
    value DOUBLE,
    index_change DOUBLE,
    beyond_index DOUBLE
);
COMMENT ON TABLE study.credit_factor IS 'One row per week: the full-sample factor beside the credit index (Figure 4.3).';
COMMENT ON COLUMN study.credit_factor.week IS 'Monday of the week.';
COMMENT ON COLUMN study.credit_factor.value IS 'The full-sample loadings times the week''s sector returns, in log-return units.';
COMMENT ON COLUMN study.credit_factor.index_change IS 'The credit index after its transformation, by default a log return; NULL with no index.';
COMMENT ON COLUMN study.credit_factor.beyond_index IS 'Residual of the factor on the index, in log-return units; NULL with no index.';

CREATE TABLE study.credit_sector_regressions (
    sector VARCHAR,
    model VARCHAR,
    weeks INTEGER,
    beta DOUBLE,
    r2 DOUBLE,
    adjusted_r2 DOUBLE,
    residual_adf DOUBLE
);
COMMENT ON TABLE study.credit_sector_regressions IS 'One row per sector and model that explains its weekly log returns over the full sample (Table 3).';
COMMENT ON COLUMN study.credit_sector_regressions.sector IS 'The sector.';
COMMENT ON COLUMN study.credit_sector_regressions.model IS 'The regressors: index, factor, indicators (all but the credit index), equity (the sector''s equity index), equity_and_index or equity_and_factor.';
COMMENT ON COLUMN study.credit_sector_regressions.weeks IS 'Number of weeks used.';
COMMENT ON COLUMN study.credit_sector_regressions.beta IS 'Log return per unit of the index or factor, or of the equity index where that stands alone; NULL for indicators.';
COMMENT ON COLUMN study.credit_sector_regressions.r2 IS 'Share of the variance explained, as a fraction.';
COMMENT ON COLUMN study.credit_sector_regressions.adjusted_r2 IS 'The same, adjusted for the number of regressors; a fraction that can be negative.';
COMMENT ON COLUMN study.credit_sector_regressions.residual_adf IS 'Dickey-Fuller t value of the residuals, with one lag. It is on changes, so it is no test of cointegration.';

CREATE TABLE study.credit_cointegration (
    sector VARCHAR,
    model VARCHAR,
    weeks INTEGER,
    long_run_beta DOUBLE,
    engle_granger DOUBLE,
    p_value DOUBLE,
    adjustment DOUBLE,
    adjustment_t DOUBLE,
    short_run_beta DOUBLE
);
COMMENT ON TABLE study.credit_cointegration IS 'One row per sector and market series: an Engle-Granger test and error-correction model on log levels.';
COMMENT ON COLUMN study.credit_cointegration.sector IS 'The sector.';
COMMENT ON COLUMN study.credit_cointegration.model IS 'The market series: factor or index.';
COMMENT ON COLUMN study.credit_cointegration.weeks IS 'Number of weeks used.';
COMMENT ON COLUMN study.credit_cointegration.long_run_beta IS 'Slope of the sector''s log level on the market''s; unitless.';
COMMENT ON COLUMN study.credit_cointegration.engle_granger IS 'Dickey-Fuller t value of that regression''s residuals, with four lags.';
COMMENT ON COLUMN study.credit_cointegration.p_value IS 'Probability of so low a t value without cointegration.';
COMMENT ON COLUMN study.credit_cointegration.adjustment IS 'Response to last week''s gap from the long-run line, as a fraction of it a week; -0.05 closes 5%.';
COMMENT ON COLUMN study.credit_cointegration.adjustment_t IS 'The adjustment''s least-squares t value. It follows Student''s t only if the pair is cointegrated.';
COMMENT ON COLUMN study.credit_cointegration.short_run_beta IS 'The sector''s log return per unit of the same week''s change in the market''s log level.';

CREATE TABLE study.credit_factor_indicators (
    series VARCHAR,
    indicator_group VARCHAR,
    transform VARCHAR,
    weeks INTEGER,
    adf DOUBLE,
    correlation DOUBLE,
    correlation_beyond_index DOUBLE
);
COMMENT ON TABLE study.credit_factor_indicators IS 'One row per indicator: how it moves with the full-sample factor, and with the part of the factor that the credit index misses (section 4.4).';
COMMENT ON COLUMN study.credit_factor_indicators.series IS 'The series in indicators/.';
COMMENT ON COLUMN study.credit_factor_indicators.indicator_group IS 'Its group; NULL if it is in none.';
COMMENT ON COLUMN study.credit_factor_indicators.transform IS 'How its weekly means were transformed: difference, log_difference or level; or changes, if it was summed into a level and then differenced.';
COMMENT ON COLUMN study.credit_factor_indicators.weeks IS 'Number of weeks used.';
COMMENT ON COLUMN study.credit_factor_indicators.adf IS 'Dickey-Fuller t value of the transformed series, with four lags; below about -2.9 it is stationary.';
COMMENT ON COLUMN study.credit_factor_indicators.correlation IS 'Correlation with the factor, from -1 to 1.';
COMMENT ON COLUMN study.credit_factor_indicators.correlation_beyond_index IS 'Correlation with the factor''s residual on the credit index, from -1 to 1; NULL with no index.';

CREATE TABLE study.credit_firm_shares (
    ticker VARCHAR,
    sector VARCHAR,
    region VARCHAR,
    peer_group VARCHAR,
    weeks INTEGER,
    peers INTEGER,
    beta DOUBLE,
    systemic DOUBLE,
    sectorial DOUBLE,
    idiosyncratic DOUBLE,
    sectorial_ex_own DOUBLE,
    peer_r2 DOUBLE,
    annual_volatility DOUBLE,
    mean_depth DOUBLE,
    largest VARCHAR
);
COMMENT ON TABLE study.credit_firm_shares IS 'One row per firm: its decomposition over the full sample (Tables 4 to 7).';
COMMENT ON COLUMN study.credit_firm_shares.ticker IS 'The firm''s ticker.';
COMMENT ON COLUMN study.credit_firm_shares.sector IS 'The firm''s last known sector.';
COMMENT ON COLUMN study.credit_firm_shares.region IS 'The firm''s last known region.';
COMMENT ON COLUMN study.credit_firm_shares.peer_group IS 'Sector and region of the firms. Those of regions too small for a group share the whole sector''s peer factor, as "other regions", or "all regions" if that is every firm. NULL with no peer group.';
COMMENT ON COLUMN study.credit_firm_shares.weeks IS 'Number of weeks used.';
COMMENT ON COLUMN study.credit_firm_shares.peers IS 'Number of firms in its peer factor, itself included. NULL with no peer group.';
COMMENT ON COLUMN study.credit_firm_shares.beta IS 'The firm''s log return per unit of the full-sample factor.';
COMMENT ON COLUMN study.credit_firm_shares.systemic IS 'Share of variance explained by the factor, as a fraction.';
COMMENT ON COLUMN study.credit_firm_shares.sectorial IS 'Further share explained by the peer factor, as a fraction. NULL with no peer group.';
COMMENT ON COLUMN study.credit_firm_shares.idiosyncratic IS 'Share that neither explains, as a fraction. NULL with no peer group.';
COMMENT ON COLUMN study.credit_firm_shares.sectorial_ex_own IS 'The sectorial share without the firm''s own term in the peer factor, as a fraction. NULL with no peer group.';
COMMENT ON COLUMN study.credit_firm_shares.peer_r2 IS 'Share explained by the peer factor alone (adjusted R², at least 0), as a fraction. NULL with no peer group.';
COMMENT ON COLUMN study.credit_firm_shares.annual_volatility IS 'Standard deviation of weekly log returns times √52, as a fraction.';
COMMENT ON COLUMN study.credit_firm_shares.mean_depth IS 'Mean number of contributors to its quotes; NULL if not given.';
COMMENT ON COLUMN study.credit_firm_shares.largest IS 'The largest share: systemic, sectorial or idiosyncratic. NULL with no peer group.';

CREATE TABLE study.credit_peer_groups (
    peer_group VARCHAR,
    sector VARCHAR,
    firms INTEGER,
    median_systemic DOUBLE,
    median_sectorial DOUBLE,
    median_idiosyncratic DOUBLE,
    mostly_systemic INTEGER,
    mostly_sectorial INTEGER,
    mostly_idiosyncratic INTEGER,
    median_sector_correlation DOUBLE,
    max_sector_correlation DOUBLE,
    peer_factor_sector_correlation DOUBLE,
    median_pair_correlation DOUBLE,
    median_residual_correlation DOUBLE,
    p90_residual_correlation DOUBLE,
    volatility_correlation DOUBLE,
    depth_correlation DOUBLE
);
COMMENT ON TABLE study.credit_peer_groups IS 'One row per peer group: its medians, and the checks of section 6.3, over the firms that are split with it.';
COMMENT ON COLUMN study.credit_peer_groups.peer_group IS 'Sector and region of the firms. Those of regions too small for a group share the whole sector''s peer factor, as "other regions", or "all regions" if that is every firm.';
COMMENT ON COLUMN study.credit_peer_groups.sector IS 'The sector.';
COMMENT ON COLUMN study.credit_peer_groups.firms IS 'Number of firms split with this peer factor.';
COMMENT ON COLUMN study.credit_peer_groups.median_systemic IS 'Median systemic share, as a fraction.';
COMMENT ON COLUMN study.credit_peer_groups.median_sectorial IS 'Median sectorial share, as a fraction.';
COMMENT ON COLUMN study.credit_peer_groups.median_idiosyncratic IS 'Median idiosyncratic share, as a fraction.';
COMMENT ON COLUMN study.credit_peer_groups.mostly_systemic IS 'Number of firms whose largest share is systemic.';
COMMENT ON COLUMN study.credit_peer_groups.mostly_sectorial IS 'Number of firms whose largest share is sectorial.';
COMMENT ON COLUMN study.credit_peer_groups.mostly_idiosyncratic IS 'Number of firms whose largest share is idiosyncratic.';
COMMENT ON COLUMN study.credit_peer_groups.median_sector_correlation IS 'Median correlation of a firm''s returns with its sector''s, from -1 to 1.';
COMMENT ON COLUMN study.credit_peer_groups.max_sector_correlation IS 'Highest correlation of a firm''s returns with its sector''s, from -1 to 1.';
COMMENT ON COLUMN study.credit_peer_groups.peer_factor_sector_correlation IS 'Correlation of the peer factor with the sector''s returns, from -1 to 1.';
COMMENT ON COLUMN study.credit_peer_groups.median_pair_correlation IS 'Median correlation between two firms'' returns, from -1 to 1.';
COMMENT ON COLUMN study.credit_peer_groups.median_residual_correlation IS 'Median correlation between two firms'' idiosyncratic residuals, from -1 to 1.';
COMMENT ON COLUMN study.credit_peer_groups.p90_residual_correlation IS '90th percentile of the absolute correlation between two firms'' idiosyncratic residuals, from 0 to 1.';
COMMENT ON COLUMN study.credit_peer_groups.volatility_correlation IS 'Correlation across firms of the idiosyncratic share with volatility, from -1 to 1. NULL under five firms.';
COMMENT ON COLUMN study.credit_peer_groups.depth_correlation IS 'Correlation across firms of the idiosyncratic share with mean depth, from -1 to 1. NULL without depth for five firms.';

CREATE TABLE study.credit_hedges (
    peer_group VARCHAR,
    portfolio VARCHAR,
    firms INTEGER,
    hedge_ratio DOUBLE,
    variance_reduction DOUBLE
);
COMMENT ON TABLE study.credit_hedges IS 'One row per equally weighted portfolio from a peer group, hedged with the credit index over the full sample (Table 8).';
COMMENT ON COLUMN study.credit_hedges.peer_group IS 'Sector and region of the firms. Those of regions too small for a group share the whole sector''s peer factor, as "other regions", or "all regions" if that is every firm.';
COMMENT ON COLUMN study.credit_hedges.portfolio IS 'most_idiosyncratic, least_idiosyncratic or all.';
COMMENT ON COLUMN study.credit_hedges.firms IS 'Number of firms in the portfolio.';
COMMENT ON COLUMN study.credit_hedges.hedge_ratio IS 'The portfolio''s log return per unit of the index''s change; not a ratio of notionals.';
COMMENT ON COLUMN study.credit_hedges.variance_reduction IS 'Share of the portfolio''s variance that the hedge removes, as a fraction.';

CREATE TABLE study.credit_synthetic_factors (
    indicator_group VARCHAR,
    component INTEGER,
    variance_share DOUBLE,
    factor_correlation DOUBLE,
    series VARCHAR,
    loading DOUBLE
);
COMMENT ON TABLE study.credit_synthetic_factors IS 'One row per indicator and principal component of its group, for as many components as explain 80% of the group (section 6.4).';
COMMENT ON COLUMN study.credit_synthetic_factors.indicator_group IS 'The group of indicators.';
COMMENT ON COLUMN study.credit_synthetic_factors.component IS '1 is the largest, and is the group''s synthetic factor.';
COMMENT ON COLUMN study.credit_synthetic_factors.variance_share IS 'The component''s share of the standardised group''s variance, as a fraction.';
COMMENT ON COLUMN study.credit_synthetic_factors.factor_correlation IS 'The component''s correlation with the full-sample credit factor, from -1 to 1.';
COMMENT ON COLUMN study.credit_synthetic_factors.series IS 'The series in indicators/.';
COMMENT ON COLUMN study.credit_synthetic_factors.loading IS 'The standardised series'' weight; unitless, with length 1 and a positive sum.';

CREATE TABLE study.credit_firm_sensitivities (
    ticker VARCHAR,
    indicator_group VARCHAR,
    beta DOUBLE
);
COMMENT ON TABLE study.credit_firm_sensitivities IS 'One row per firm and synthetic factor, from the firm''s regression on all of them together (section 6.4).';
COMMENT ON COLUMN study.credit_firm_sensitivities.ticker IS 'The firm''s ticker.';
COMMENT ON COLUMN study.credit_firm_sensitivities.indicator_group IS 'The group of indicators.';
COMMENT ON COLUMN study.credit_firm_sensitivities.beta IS 'The firm''s weekly log return per standard deviation of the group''s synthetic factor.';

CREATE TABLE study.credit_sensitivity_correlations (
    peer_group VARCHAR,
    component VARCHAR,
    indicator_group VARCHAR,
    firms INTEGER,
    correlation DOUBLE,
    p_value DOUBLE
);
COMMENT ON TABLE study.credit_sensitivity_correlations IS 'One row per peer group, risk component and synthetic factor (Table 9).';
COMMENT ON COLUMN study.credit_sensitivity_correlations.peer_group IS 'Sector and region of the firms. Those of regions too small for a group share the whole sector''s peer factor, as "other regions", or "all regions" if that is every firm.';
COMMENT ON COLUMN study.credit_sensitivity_correlations.component IS 'systemic, sectorial or idiosyncratic.';
COMMENT ON COLUMN study.credit_sensitivity_correlations.indicator_group IS 'The group of indicators.';
COMMENT ON COLUMN study.credit_sensitivity_correlations.firms IS 'Number of firms.';
COMMENT ON COLUMN study.credit_sensitivity_correlations.correlation IS 'Correlation across the firms of that share with the absolute beta on the synthetic factor, from -1 to 1.';
COMMENT ON COLUMN study.credit_sensitivity_correlations.p_value IS 'Two-sided probability of so large a correlation by chance, taking firms as independent.';

CREATE TABLE study.credit_stress_scenarios (
    week DATE,
    scenario VARCHAR,
    factor_move DOUBLE,
    positions INTEGER,
    unpriced INTEGER,
    profit DOUBLE
);
COMMENT ON TABLE study.credit_stress_scenarios IS 'One row per standard stress scenario for the latest week, with the portfolio''s result.';
COMMENT ON COLUMN study.credit_stress_scenarios.week IS 'Monday of the week whose spreads and betas are stressed.';
COMMENT ON COLUMN study.credit_stress_scenarios.scenario IS 'A shock in weekly standard deviations of the factor, such as "shock +3 sd", or "replay" and the Monday of a past week.';
COMMENT ON COLUMN study.credit_stress_scenarios.factor_move IS 'The move of the global risk factor, in log-return units.';
COMMENT ON COLUMN study.credit_stress_scenarios.positions IS 'Number of positions in credit_positions.csv.';
COMMENT ON COLUMN study.credit_stress_scenarios.unpriced IS 'Number of positions that could not be priced, and are not in profit.';
COMMENT ON COLUMN study.credit_stress_scenarios.profit IS 'Profit (a loss is negative) of the priced positions, in the currency of the notionals; NULL if there are none.';

CREATE TABLE study.credit_stress_moves (
    week DATE,
    scenario VARCHAR,
    kind VARCHAR,
    item VARCHAR,
    sector VARCHAR,
    source VARCHAR,
    beta DOUBLE,
    log_return DOUBLE,
    spread_bp DOUBLE,
    stressed_spread_bp DOUBLE,
    change_bp DOUBLE,
    notional DOUBLE,
    recovery DOUBLE,
    profit DOUBLE,
    note VARCHAR
);
COMMENT ON TABLE study.credit_stress_moves IS 'One row per standard stress scenario and sector, firm or position, for the latest week.';
COMMENT ON COLUMN study.credit_stress_moves.week IS 'Monday of the week whose spreads and betas are stressed.';
COMMENT ON COLUMN study.credit_stress_moves.scenario IS 'A shock in weekly standard deviations of the factor, such as "shock +3 sd", or "replay" and the Monday of a past week.';
COMMENT ON COLUMN study.credit_stress_moves.kind IS 'sector or firm.';
COMMENT ON COLUMN study.credit_stress_moves.item IS 'The sector''s name or the firm''s ticker.';
COMMENT ON COLUMN study.credit_stress_moves.sector IS 'The sector, or the firm''s sector.';
COMMENT ON COLUMN study.credit_stress_moves.source IS 'Where the move comes from: observed (its own return in the replayed week) or beta (beta times the factor''s move); NULL with no move.';
COMMENT ON COLUMN study.credit_stress_moves.beta IS 'That week''s log return per unit of the factor; NULL if none is usable.';
COMMENT ON COLUMN study.credit_stress_moves.log_return IS 'The spread''s move, as a log return; NULL if it cannot be told.';
COMMENT ON COLUMN study.credit_stress_moves.spread_bp IS 'The sector''s spread that week, or the firm''s last quote in it, in basis points.';
COMMENT ON COLUMN study.credit_stress_moves.stressed_spread_bp IS 'The spread after the move, in basis points.';
COMMENT ON COLUMN study.credit_stress_moves.change_bp IS 'The move, in basis points.';
COMMENT ON COLUMN study.credit_stress_moves.notional IS 'The position, positive for protection sold, in the positions'' one currency; NULL if not held.';
COMMENT ON COLUMN study.credit_stress_moves.recovery IS 'The recovery rate used to price the position, as a fraction; NULL if not held.';
COMMENT ON COLUMN study.credit_stress_moves.profit IS 'The position''s profit (a loss is negative), in the currency of the notional; NULL if not held or not priced.';
COMMENT ON COLUMN study.credit_stress_moves.note IS 'Why there is no move; otherwise NULL.';
