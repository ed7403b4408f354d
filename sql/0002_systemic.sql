-- The systemic branch: which firms endanger the system, and how fragile it is as a whole.

CREATE TABLE firm_systemic_risk (
    week DATE NOT NULL,
    date DATE NOT NULL,
    ticker VARCHAR NOT NULL,
    mes DOUBLE,
    delta_covar DOUBLE,
    beta DOUBLE,
    lrmes DOUBLE,
    srisk DOUBLE,
    srisk_share DOUBLE,
    volatility DOUBLE,
    market_volatility DOUBLE,
    correlation DOUBLE,
    fitted_until DATE,
    converged BOOLEAN,
    market_cap DOUBLE,
    debt DOUBLE,
    balance_sheet_date DATE,
    unconfirmed BOOLEAN NOT NULL
);
COMMENT ON TABLE firm_systemic_risk IS 'One row per firm on each week''s last trading day: what it loses when the market falls, what the market loses when it falls, and the capital that it would lack in a crisis.';
COMMENT ON COLUMN firm_systemic_risk.week IS 'Monday of the week.';
COMMENT ON COLUMN firm_systemic_risk.date IS 'The week''s last trading day, on which the window ends.';
COMMENT ON COLUMN firm_systemic_risk.ticker IS 'The firm, as in equities/.';
COMMENT ON COLUMN firm_systemic_risk.mes IS 'Marginal expected shortfall: the firm''s mean daily loss, as a fraction, on the market''s worst days of the window (5% by default).';
COMMENT ON COLUMN firm_systemic_risk.delta_covar IS 'ΔCoVaR: the rise in the market''s daily value at risk, as a fraction, when the firm goes from its median day to its own value at risk.';
COMMENT ON COLUMN firm_systemic_risk.beta IS 'Conditional market beta on that day, without unit: correlation × volatility / market_volatility.';
COMMENT ON COLUMN firm_systemic_risk.lrmes IS 'Long-run marginal expected shortfall: the fraction of its market value that the firm loses when the market crashes (by 40% by default).';
COMMENT ON COLUMN firm_systemic_risk.srisk IS 'Capital that the firm would lack after that crash, in the money of market_cap. Negative is a surplus. NULL without a market value and a balance sheet; exclusions says why.';
COMMENT ON COLUMN firm_systemic_risk.srisk_share IS 'The firm''s fraction of that day''s positive SRISK; 0 for a surplus.';
COMMENT ON COLUMN firm_systemic_risk.volatility IS 'GJR-GARCH standard deviation of that day''s log return, as a fraction, given the returns up to the day before.';
COMMENT ON COLUMN firm_systemic_risk.market_volatility IS 'The same for the market.';
COMMENT ON COLUMN firm_systemic_risk.correlation IS 'DCC correlation of the firm and the market on that day, given the returns up to the day before.';
COMMENT ON COLUMN firm_systemic_risk.fitted_until IS 'Last trading day of the sample that the GJR-GARCH and DCC parameters were fitted on.';
COMMENT ON COLUMN firm_systemic_risk.converged IS 'Whether the three fits behind beta (firm, market, correlation) each reached a maximum; NULL without a beta.';
COMMENT ON COLUMN firm_systemic_risk.market_cap IS 'Market value behind srisk, in the files'' own unit and currency, or in single units if they state a scale. An earlier day''s value is carried forward by the firm''s returns.';
COMMENT ON COLUMN firm_systemic_risk.debt IS 'Book assets less book equity behind srisk, in the money of market_cap.';
COMMENT ON COLUMN firm_systemic_risk.balance_sheet_date IS 'Date of that balance sheet: the latest that was public by then.';
COMMENT ON COLUMN firm_systemic_risk.unconfirmed IS 'Whether the firm''s last days hold a wild move that may yet prove a false price.';

CREATE TABLE system_risk (
    week DATE NOT NULL,
    date DATE NOT NULL,
    firms INTEGER NOT NULL,
    srisk DOUBLE,
    absorption_ratio DOUBLE,
    average_correlation DOUBLE,
    srisk_firms INTEGER NOT NULL,
    converged BOOLEAN,
    market VARCHAR,
    unconfirmed BOOLEAN NOT NULL
);
COMMENT ON TABLE system_risk IS 'One row on each week''s last trading day: the capital that the firms would lack in a crisis, and how closely they move together.';
COMMENT ON COLUMN system_risk.week IS 'Monday of the week.';
COMMENT ON COLUMN system_risk.date IS 'The week''s last trading day, on which the window ends.';
COMMENT ON COLUMN system_risk.firms IS 'Number of firms with a whole window, which absorption_ratio and average_correlation use.';
COMMENT ON COLUMN system_risk.srisk IS 'Sum of the firms'' positive SRISK, in the money of firm_systemic_risk.market_cap; NULL if no firm has an SRISK.';
COMMENT ON COLUMN system_risk.absorption_ratio IS 'Fraction of the firms'' total variance that the largest principal components (a fifth of them by default) explain.';
COMMENT ON COLUMN system_risk.average_correlation IS 'Mean correlation between different firms'' daily returns over the window.';
COMMENT ON COLUMN system_risk.srisk_firms IS 'Number of firms with an SRISK, surpluses included.';
COMMENT ON COLUMN system_risk.converged IS 'Whether the fits of every firm with an SRISK converged; NULL if there is no such firm.';
COMMENT ON COLUMN system_risk.market IS 'Name of the index that the firms are measured against; NULL where the market is the firms'' equally weighted mean.';
COMMENT ON COLUMN system_risk.unconfirmed IS 'Whether such unconfirmed moves make up over 5% of the window''s variance, or their firms over 5% of srisk.';

CREATE TABLE system_changes (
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
COMMENT ON TABLE system_changes IS 'One row per week and figure of system_risk: why it moved since the week before. previous + new_data + old_data + members = value.';
COMMENT ON COLUMN system_changes.week IS 'Monday of the week.';
COMMENT ON COLUMN system_changes.date IS 'The week''s last trading day.';
COMMENT ON COLUMN system_changes.figure IS 'total_srisk (in the money of system_risk.srisk), absorption_ratio or average_correlation (fractions).';
COMMENT ON COLUMN system_changes.item IS 'Always NULL: the figures are of the whole system.';
COMMENT ON COLUMN system_changes.previous IS 'The figure on the last trading day of the week before, in its unit.';
COMMENT ON COLUMN system_changes.value IS 'The figure on `date`, in its unit.';
COMMENT ON COLUMN system_changes.new_data IS 'The part of the change due to the week''s returns, market values and newly public balance sheets, in the figure''s unit.';
COMMENT ON COLUMN system_changes.old_data IS 'The part due to returns that left the window, by age or as false prices; for total_srisk, to refitting the parameters. In the figure''s unit.';
COMMENT ON COLUMN system_changes.members IS 'The part due to firms that entered or left the figure, in its unit.';
