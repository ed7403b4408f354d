-- SRISK across currencies and capital ratios, why it moved, and figures that hold in a crisis.

ALTER TABLE firm_systemic_risk ADD COLUMN conditional_delta_covar DOUBLE;
ALTER TABLE firm_systemic_risk ADD COLUMN capital_ratio DOUBLE;
ALTER TABLE firm_systemic_risk ADD COLUMN book_equity DOUBLE;
ALTER TABLE firm_systemic_risk ADD COLUMN currency VARCHAR;
ALTER TABLE firm_systemic_risk ADD COLUMN single_units BOOLEAN;
ALTER TABLE firm_systemic_risk ADD COLUMN market_cap_currency VARCHAR;
ALTER TABLE firm_systemic_risk ADD COLUMN market_cap_rate DOUBLE;
ALTER TABLE firm_systemic_risk ADD COLUMN debt_currency VARCHAR;
ALTER TABLE firm_systemic_risk ADD COLUMN debt_rate DOUBLE;
ALTER TABLE firm_systemic_risk ADD COLUMN doubt VARCHAR;
COMMENT ON COLUMN firm_systemic_risk.conditional_delta_covar IS 'ΔCoVaR at that day''s volatility, as a fraction: the quantile regression''s slope on up to ten years × volatility × (median − 5% quantile) of the firm''s standardised returns.';
COMMENT ON COLUMN firm_systemic_risk.market_cap IS 'Market value behind srisk, in `currency`. An earlier day''s value is carried forward by the firm''s returns.';
COMMENT ON COLUMN firm_systemic_risk.debt IS 'Book assets less book equity behind srisk, less the part of separate accounts that does not count, in the money of market_cap.';
COMMENT ON COLUMN firm_systemic_risk.capital_ratio IS 'Equity that the firm needs, as a fraction of its assets.';
COMMENT ON COLUMN firm_systemic_risk.book_equity IS 'Book equity of that balance sheet, in the money of market_cap.';
COMMENT ON COLUMN firm_systemic_risk.currency IS 'Currency of srisk, market_cap, debt and book_equity; NULL if neither the inputs nor the settings state it.';
COMMENT ON COLUMN firm_systemic_risk.single_units IS 'Whether those amounts are in single units, since a scale was stated and multiplied out. If false they are in the files'' own, unknown scale.';
COMMENT ON COLUMN firm_systemic_risk.market_cap_currency IS 'Currency in which the market value was given; NULL if unknown.';
COMMENT ON COLUMN firm_systemic_risk.market_cap_rate IS 'Units of `currency` for one of market_cap_currency on `date`.';
COMMENT ON COLUMN firm_systemic_risk.debt_currency IS 'Currency in which the balance sheet was given; NULL if unknown.';
COMMENT ON COLUMN firm_systemic_risk.debt_rate IS 'Units of `currency` for one of debt_currency on `date`.';
COMMENT ON COLUMN firm_systemic_risk.doubt IS 'Why beta or market_cap, and so srisk, should be looked at before use; NULL if there is no reason.';

ALTER TABLE system_risk ADD COLUMN robust_correlation DOUBLE;
ALTER TABLE system_risk ADD COLUMN absorption_noise_floor DOUBLE;
ALTER TABLE system_risk ADD COLUMN currency VARCHAR;
ALTER TABLE system_risk ADD COLUMN single_units BOOLEAN;
ALTER TABLE system_risk ADD COLUMN srisk_to_gdp DOUBLE;
ALTER TABLE system_risk ADD COLUMN srisk_in_doubt BOOLEAN;
COMMENT ON COLUMN system_risk.robust_correlation IS 'Mean rank (Spearman) correlation between different firms'' daily returns over the window. A few extreme days hardly move it.';
COMMENT ON COLUMN system_risk.absorption_noise_floor IS 'The absorption ratio of the same returns with each firm''s days shuffled, so that the firms are unrelated.';
COMMENT ON COLUMN system_risk.currency IS 'Currency of srisk; NULL if unknown.';
COMMENT ON COLUMN system_risk.single_units IS 'Whether srisk is in single units. If false it is in the files'' own, unknown scale.';
COMMENT ON COLUMN system_risk.srisk_to_gdp IS 'srisk as a fraction of the latest public year''s GDP; NULL without the setting systemic.gdp.system.';
COMMENT ON COLUMN system_risk.srisk_in_doubt IS 'Whether firms with a `doubt` hold over 5% of the SRISK, or of the debt behind it.';
COMMENT ON COLUMN system_changes.figure IS 'total_srisk (in the money of system_risk.srisk), absorption_ratio, average_correlation or robust_correlation (fractions).';

CREATE TABLE srisk_changes (
    week DATE NOT NULL,
    date DATE NOT NULL,
    ticker VARCHAR NOT NULL,
    previous DOUBLE NOT NULL,
    value DOUBLE NOT NULL,
    debt DOUBLE NOT NULL,
    market_value DOUBLE NOT NULL,
    risk DOUBLE NOT NULL,
    exchange_rates DOUBLE NOT NULL,
    members DOUBLE NOT NULL,
    membership VARCHAR,
    reason VARCHAR
);
COMMENT ON TABLE srisk_changes IS 'One row per week and firm that lacks capital in it or in the week before, or that entered or left the total. previous + debt + market_value + risk + exchange_rates + members = value, in the money of system_risk.srisk; a week''s rows add up to the system.';
COMMENT ON COLUMN srisk_changes.week IS 'Monday of the week.';
COMMENT ON COLUMN srisk_changes.date IS 'The week''s last trading day.';
COMMENT ON COLUMN srisk_changes.ticker IS 'The firm, as in equities/.';
COMMENT ON COLUMN srisk_changes.previous IS 'Its SRISK a week before; 0 for a surplus, or if it had none.';
COMMENT ON COLUMN srisk_changes.value IS 'Its SRISK on `date`, likewise.';
COMMENT ON COLUMN srisk_changes.debt IS 'The part of the change due to its debt in its own currency, and to any change of its capital ratio.';
COMMENT ON COLUMN srisk_changes.market_value IS 'The part due to its market value in its own currency.';
COMMENT ON COLUMN srisk_changes.risk IS 'The part due to its LRMES.';
COMMENT ON COLUMN srisk_changes.exchange_rates IS 'The part due to exchange rates.';
COMMENT ON COLUMN srisk_changes.members IS 'The whole change of a firm that entered or left; otherwise 0.';
COMMENT ON COLUMN srisk_changes.membership IS '`entered`, `left`, or NULL for a firm with an SRISK in both weeks.';
COMMENT ON COLUMN srisk_changes.reason IS 'Why it left; otherwise NULL.';
