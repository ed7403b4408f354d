-- Systemic risk by group, and sovereigns' links to the firms of their country.

ALTER TABLE firms ADD COLUMN kind VARCHAR;
COMMENT ON COLUMN firms.kind IS '`sovereign` for a CDS name that is one; NULL for a firm.';

CREATE TABLE group_risk (
    week DATE NOT NULL,
    date DATE NOT NULL,
    "grouping" VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    firms INTEGER NOT NULL,
    srisk DOUBLE,
    srisk_share DOUBLE,
    srisk_to_gdp DOUBLE,
    currency VARCHAR,
    srisk_firms INTEGER NOT NULL,
    mes DOUBLE,
    delta_covar DOUBLE,
    conditional_delta_covar DOUBLE,
    to_others DOUBLE,
    from_others DOUBLE,
    flagged_firms INTEGER NOT NULL
);
COMMENT ON TABLE group_risk IS 'One row per week and country, region or sector: the figures of its firms in firm_systemic_risk. Each grouping adds up to the system.';
COMMENT ON COLUMN group_risk.week IS 'Monday of the week.';
COMMENT ON COLUMN group_risk.date IS 'The week''s last trading day.';
COMMENT ON COLUMN group_risk."grouping" IS '`country`, `region` or `sector`.';
COMMENT ON COLUMN group_risk.name IS 'The group, by the firms'' labels in that week. Firms without one are `(unknown)`.';
COMMENT ON COLUMN group_risk.firms IS 'Number of its firms.';
COMMENT ON COLUMN group_risk.srisk IS 'Sum of their positive SRISK, in the money of system_risk.srisk; NULL if none has an SRISK.';
COMMENT ON COLUMN group_risk.srisk_share IS 'That sum as a fraction of the system''s.';
COMMENT ON COLUMN group_risk.srisk_to_gdp IS 'That sum as a fraction of the latest public year''s GDP; NULL unless the setting systemic.gdp names the group.';
COMMENT ON COLUMN group_risk.currency IS 'Currency of srisk; NULL if unknown.';
COMMENT ON COLUMN group_risk.srisk_firms IS 'Number of its firms with an SRISK, surpluses included.';
COMMENT ON COLUMN group_risk.mes IS 'Their equally weighted mean MES, as a fraction.';
COMMENT ON COLUMN group_risk.delta_covar IS 'Their mean one-year ΔCoVaR, as a fraction.';
COMMENT ON COLUMN group_risk.conditional_delta_covar IS 'Their mean conditional ΔCoVaR, as a fraction.';
COMMENT ON COLUMN group_risk.to_others IS 'Connectedness sent to other groups, as in connectedness_by: a sum of fractions of their firms'' variances. NULL without a network in that week.';
COMMENT ON COLUMN group_risk.from_others IS 'Connectedness received from other groups: a sum of fractions of its own firms'' variances.';
COMMENT ON COLUMN group_risk.flagged_firms IS 'Number of its firms whose row is unconfirmed, replaced, in doubt or not converged.';

CREATE TABLE sovereign_links (
    week DATE NOT NULL,
    date DATE NOT NULL,
    country VARCHAR NOT NULL,
    ticker VARCHAR NOT NULL,
    spread_bp DOUBLE NOT NULL,
    firms INTEGER NOT NULL,
    weeks INTEGER NOT NULL,
    correlation DOUBLE NOT NULL,
    slope DOUBLE NOT NULL,
    slope_error DOUBLE NOT NULL
);
COMMENT ON TABLE sovereign_links IS 'One row per week and country with a sovereign CDS and stocks: its firms'' mean weekly return regressed on the change in the sovereign''s spread, over 104 weeks by default.';
COMMENT ON COLUMN sovereign_links.week IS 'Monday of the week.';
COMMENT ON COLUMN sovereign_links.date IS 'The week''s last trading day.';
COMMENT ON COLUMN sovereign_links.country IS 'The country.';
COMMENT ON COLUMN sovereign_links.ticker IS 'Its sovereign, as in cds/.';
COMMENT ON COLUMN sovereign_links.spread_bp IS 'The sovereign''s last spread of the week, in basis points.';
COMMENT ON COLUMN sovereign_links.firms IS 'Number of the country''s stocks with a return in that week.';
COMMENT ON COLUMN sovereign_links.weeks IS 'Weeks in the regression.';
COMMENT ON COLUMN sovereign_links.correlation IS 'Correlation of the return and the change. Negative means that stocks fall as the spread widens.';
COMMENT ON COLUMN sovereign_links.slope IS 'Return, as a fraction, for each basis point that the spread widens.';
COMMENT ON COLUMN sovereign_links.slope_error IS 'The slope''s standard error, robust to unequal variances.';

CREATE TABLE firm_sovereign_links (
    week DATE NOT NULL,
    date DATE NOT NULL,
    country VARCHAR NOT NULL,
    ticker VARCHAR NOT NULL,
    weeks INTEGER NOT NULL,
    correlation DOUBLE NOT NULL,
    slope DOUBLE NOT NULL,
    slope_error DOUBLE NOT NULL
);
COMMENT ON TABLE firm_sovereign_links IS 'One row per week and stock of a country in sovereign_links: the same regression for that stock alone. `stress --sovereign` uses it.';
COMMENT ON COLUMN firm_sovereign_links.week IS 'Monday of the week.';
COMMENT ON COLUMN firm_sovereign_links.date IS 'The week''s last trading day.';
COMMENT ON COLUMN firm_sovereign_links.country IS 'The firm''s country.';
COMMENT ON COLUMN firm_sovereign_links.ticker IS 'The firm, as in equities/.';
COMMENT ON COLUMN firm_sovereign_links.weeks IS 'Weeks in the regression.';
COMMENT ON COLUMN firm_sovereign_links.correlation IS 'Correlation of its weekly return and the change in its sovereign''s spread.';
COMMENT ON COLUMN firm_sovereign_links.slope IS 'Its return, as a fraction, for each basis point that the spread widens.';
COMMENT ON COLUMN firm_sovereign_links.slope_error IS 'The slope''s standard error, robust to unequal variances.';
