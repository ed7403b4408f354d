-- Credit: false spikes, small panels, intervals, and why each figure moved.

ALTER TABLE raw_cds_spreads ADD COLUMN country VARCHAR;
ALTER TABLE raw_cds_spreads ADD COLUMN jump BOOLEAN;
ALTER TABLE raw_cds_spreads ADD COLUMN spike_from DATE;
ALTER TABLE raw_cds_spreads ADD COLUMN spike_ratio DOUBLE;
COMMENT ON COLUMN raw_cds_spreads.country IS 'The firm''s country as known on that date; NULL if none.';
COMMENT ON COLUMN raw_cds_spreads.jump IS 'The quote is a wild move from the firm''s last, which the market did not share and which ends no spike.';
COMMENT ON COLUMN raw_cds_spreads.spike_from IS 'On a quote that undoes a jump: the date of that jump. The firm''s quotes from then until this one were a false spike. Otherwise NULL.';
COMMENT ON COLUMN raw_cds_spreads.spike_ratio IS 'With spike_from: the false quotes'' level over that of the quotes either side. A ratio, by which the models divide them.';

ALTER TABLE weekly_sector_returns ADD COLUMN restatement DOUBLE;
ALTER TABLE weekly_sector_returns ADD COLUMN unconfirmed BOOLEAN;
COMMENT ON COLUMN weekly_sector_returns.sector IS 'The sector; the region or country if `credit.group_by` says so, here and in every credit table but raw_cds_spreads.';
COMMENT ON COLUMN weekly_sector_returns.restatement IS 'What later windows add to the week before''s log_return, because this week showed one of its quotes to be a false spike; usually 0.';
COMMENT ON COLUMN weekly_sector_returns.unconfirmed IS 'log_return leans on a member''s jump that the next week may yet undo.';

ALTER TABLE global_risk_factor ADD COLUMN share_1_low DOUBLE;
ALTER TABLE global_risk_factor ADD COLUMN share_1_high DOUBLE;
ALTER TABLE global_risk_factor ADD COLUMN basis VARCHAR;
ALTER TABLE global_risk_factor ADD COLUMN largest_weight DOUBLE;
ALTER TABLE global_risk_factor ADD COLUMN dominant VARCHAR;
ALTER TABLE global_risk_factor ADD COLUMN is_break BOOLEAN;
ALTER TABLE global_risk_factor ADD COLUMN unconfirmed BOOLEAN;
COMMENT ON TABLE global_risk_factor IS 'One row per week: the first principal component of sector returns, or with too few sectors of firms'' returns, in the window that ends with it.';
COMMENT ON COLUMN global_risk_factor.sectors IS 'The sectors in the factor, in the order of loadings; tickers where basis is `firm`.';
COMMENT ON COLUMN factor_loadings.sector IS 'The sector; a ticker in a week whose factor is built from firms.';
COMMENT ON COLUMN global_risk_factor.share_1_low IS 'Lower end of the 95% interval of share_1, as a fraction.';
COMMENT ON COLUMN global_risk_factor.share_1_high IS 'Upper end of the 95% interval of share_1, as a fraction.';
COMMENT ON COLUMN global_risk_factor.basis IS 'What the factor is built from: the returns of each `sector`, `region`, `country` or `firm`.';
COMMENT ON COLUMN global_risk_factor.largest_weight IS 'The largest part of the factor''s variance that one of its series contributes, as a fraction.';
COMMENT ON COLUMN global_risk_factor.dominant IS 'The sector or firm that the factor nearly is, so that it does not stand for the market; NULL if there is none.';
COMMENT ON COLUMN global_risk_factor.is_break IS 'The factor''s series are not the week before''s, so its figures, R² and systemic shares do not compare with that week''s. NULL if that week has no factor.';
COMMENT ON COLUMN global_risk_factor.unconfirmed IS 'One of its series leans this week on a jump that the next week may yet undo.';

ALTER TABLE rolling_r2 ADD COLUMN r2_low DOUBLE;
ALTER TABLE rolling_r2 ADD COLUMN r2_high DOUBLE;
ALTER TABLE rolling_r2 ADD COLUMN r2_ex_own DOUBLE;
COMMENT ON COLUMN rolling_r2.r2_low IS 'Lower end of the 95% interval of r2, as a fraction.';
COMMENT ON COLUMN rolling_r2.r2_high IS 'Upper end of the 95% interval of r2, as a fraction.';
COMMENT ON COLUMN rolling_r2.r2_ex_own IS 'R² on a factor built without this sector or its firms, as a fraction; NULL if too little is left to build one.';

ALTER TABLE firm_decompositions ADD COLUMN systemic_low DOUBLE;
ALTER TABLE firm_decompositions ADD COLUMN systemic_high DOUBLE;
ALTER TABLE firm_decompositions ADD COLUMN systemic_ex_own DOUBLE;
ALTER TABLE firm_decompositions ADD COLUMN unconfirmed BOOLEAN;
COMMENT ON COLUMN firm_decompositions.sectorial IS 'Further share explained by the peer factor, as a fraction; errs high in small groups. With no peer group it is NULL, or 0 if the factor is built from firms.';
COMMENT ON COLUMN firm_decompositions.idiosyncratic IS 'Share that neither factor explains, as a fraction; NULL where sectorial is.';
COMMENT ON COLUMN firm_decompositions.sectorial_ex_own IS 'The sectorial share with the firm''s own term taken out of the peer factor, as a fraction; errs low in small groups. NULL where sectorial is.';
COMMENT ON COLUMN firm_decompositions.systemic_low IS 'Lower end of the 95% interval of systemic, as a fraction.';
COMMENT ON COLUMN firm_decompositions.systemic_high IS 'Upper end of the 95% interval of systemic, as a fraction.';
COMMENT ON COLUMN firm_decompositions.systemic_ex_own IS 'Where the factor is built from firms: the systemic share with the firm''s own term taken out of it, as a fraction. Otherwise NULL.';
COMMENT ON COLUMN firm_decompositions.unconfirmed IS 'The firm''s spread jumped this week, and the next week may yet undo it.';

COMMENT ON COLUMN study.credit_components.sector IS 'The sector; a ticker if there are too few sectors and the factor is built from firms.';
COMMENT ON COLUMN study.credit_sensitivity_correlations.p_value IS 'Two-sided probability of so strong a link by chance: the larger of a sign-flip test on blocks of weeks, which allows for firms moving together, and the t test across firms.';

CREATE TABLE credit_changes (
    week DATE,
    date DATE,
    figure VARCHAR,
    item VARCHAR,
    previous DOUBLE,
    value DOUBLE,
    new_data DOUBLE,
    old_data DOUBLE,
    members DOUBLE
);
COMMENT ON TABLE credit_changes IS 'One row per week and credit headline that the week before also has: its change, in three parts that add up.';
COMMENT ON COLUMN credit_changes.week IS 'Monday of the week.';
COMMENT ON COLUMN credit_changes.date IS 'The same Monday, as in `headline_figures`.';
COMMENT ON COLUMN credit_changes.figure IS '`global_factor`, `factor_share`, `sector_r2`, or `firm_systemic` for the median firm''s share.';
COMMENT ON COLUMN credit_changes.item IS 'The sector, for `sector_r2`; otherwise NULL.';
COMMENT ON COLUMN credit_changes.previous IS 'The figure in the week before, in its own unit.';
COMMENT ON COLUMN credit_changes.value IS 'The figure this week: previous + new_data + old_data + members.';
COMMENT ON COLUMN credit_changes.new_data IS 'The change from adding this week to the window, and from spikes that it showed to be false.';
COMMENT ON COLUMN credit_changes.old_data IS 'The change from the window''s oldest week leaving it.';
COMMENT ON COLUMN credit_changes.members IS 'The change from sectors or firms joining or leaving.';

CREATE VIEW spread_moves AS
SELECT week, date, ticker, previous_bp, spread_bp, ln(spread_bp / previous_bp) AS log_move, jump,
       spike_from IS NOT NULL AS ends_spike, shown_false_on
FROM (
    SELECT q.*, s.date AS shown_false_on,
           coalesce(q.switch_ratio, 1) * lag(q.spread_bp) OVER (PARTITION BY q.ticker ORDER BY q.date) AS previous_bp
    FROM raw_cds_spreads AS q
    LEFT JOIN (SELECT ticker, date, spike_from FROM raw_cds_spreads WHERE spike_from IS NOT NULL) AS s
      ON s.ticker = q.ticker AND q.date >= s.spike_from AND q.date < s.date
)
WHERE previous_bp > 0 AND spread_bp > 0;
COMMENT ON VIEW spread_moves IS 'One row per CDS quote but a firm''s first: its move from the quote before, and whether it was screened as part of a false spike.';
COMMENT ON COLUMN spread_moves.week IS 'Monday of the week.';
COMMENT ON COLUMN spread_moves.date IS 'Date of the quote.';
COMMENT ON COLUMN spread_moves.ticker IS 'The firm''s ticker.';
COMMENT ON COLUMN spread_moves.previous_bp IS 'The quote before, restated in this one''s contract, in basis points.';
COMMENT ON COLUMN spread_moves.spread_bp IS 'The quote, in basis points.';
COMMENT ON COLUMN spread_moves.log_move IS 'Natural log of spread_bp over previous_bp.';
COMMENT ON COLUMN spread_moves.jump IS 'A wild move that the market did not share.';
COMMENT ON COLUMN spread_moves.ends_spike IS 'The move is the way back from a false spike, so the models do not see it.';
COMMENT ON COLUMN spread_moves.shown_false_on IS 'The later date on which the quote proved to be a false spike; NULL if it was kept. It is hindsight until that date.';
