-- Countries, sovereigns and conditional ΔCoVaR in the views. This file is last by name, since it
-- reads the others' columns. Replacing a view drops its comments, so they are all repeated.

CREATE OR REPLACE MACRO connectedness_between(day, attribute) AS TABLE
WITH labels AS (
    SELECT ticker, arg_max(
        CASE attribute
            WHEN 'sector' THEN sector
            WHEN 'region' THEN region
            WHEN 'country' THEN country
            ELSE error('connectedness_between groups by ''sector'', ''region'' or ''country''')
        END, date) AS label
    FROM raw_equity_returns
    LEFT JOIN (SELECT ticker, country FROM firms WHERE branch = 'network') USING (ticker)
    WHERE date <= day::DATE GROUP BY ticker
)
SELECT
    coalesce(receiver.label, '(unknown)') AS receiver,
    coalesce(sender.label, '(unknown)') AS sender,
    count(DISTINCT cells.ticker) AS assets,
    sum(cells.share) AS share
FROM connectedness_table(day) AS cells
LEFT JOIN labels AS receiver ON receiver.ticker = cells.ticker
LEFT JOIN labels AS sender ON sender.ticker = cells.shock
GROUP BY 1, 2;
COMMENT ON MACRO TABLE connectedness_between IS 'A trading day''s D summed in blocks by ''sector'' or ''region'', as known that day, or by the latest ''country'': receiver, sender, assets (the receiver''s count) and share, a sum of fractions. A receiver''s shares sum to its assets.';

CREATE OR REPLACE VIEW firm_links AS
SELECT
    coalesce(firm, ticker) AS firm,
    arg_max(name, branch = 'network') FILTER (name <> '') AS name,
    arg_max(sector, branch = 'network') AS sector,
    arg_max(region, branch = 'network') AS region,
    min(ticker) FILTER (branch = 'credit') AS cds_ticker,
    min(ticker) FILTER (branch = 'network') AS equity_ticker,
    arg_max(country, branch = 'network') AS country,
    coalesce(max(kind), 'firm') AS kind
FROM firms WHERE branch IN ('credit', 'network') GROUP BY 1;
COMMENT ON VIEW firm_links IS 'One row per firm with a CDS or a daily stock, or both: linked by the same ticker, or by a column of `firms.csv`.';
COMMENT ON COLUMN firm_links.firm IS 'The firm, as in `firms`: its stock''s ticker if it has one.';
COMMENT ON COLUMN firm_links.name IS 'Its latest name: the stock''s, else the CDS''s.';
COMMENT ON COLUMN firm_links.sector IS 'Its latest sector, likewise.';
COMMENT ON COLUMN firm_links.region IS 'Its latest region, likewise.';
COMMENT ON COLUMN firm_links.cds_ticker IS 'Its ticker in `cds/`; NULL if it has no CDS.';
COMMENT ON COLUMN firm_links.equity_ticker IS 'Its ticker in `equities/`; NULL if it has no stock there.';
COMMENT ON COLUMN firm_links.country IS 'Its latest country: the stock''s, else the CDS''s.';
COMMENT ON COLUMN firm_links.kind IS '`firm` or `sovereign`.';

CREATE OR REPLACE VIEW firm_measures AS
WITH figures AS (
    SELECT week, 'credit' AS branch, ticker, arg_max(spread_bp, date) AS spread_bp
    FROM raw_cds_spreads GROUP BY week, ticker
    UNION ALL BY NAME
    SELECT week, 'credit' AS branch, ticker, systemic, sectorial, idiosyncratic,
        unconfirmed AS split_flagged
    FROM firm_decompositions
    UNION ALL BY NAME
    SELECT week, 'network' AS branch, ticker, weight, share AS risk_share, risk_flagged
    FROM risk_contributions JOIN (
        SELECT week, method, max(date) AS date,
            arg_max(explosive OR NOT converged OR unconfirmed IS TRUE, date) AS risk_flagged
        FROM portfolio_risk WHERE method = 'covariance' GROUP BY week, method
    ) USING (week, date, method)
    UNION ALL BY NAME
    SELECT week, 'network' AS branch, ticker, contribution AS shortfall_contribution
    FROM forecast_contributions
    UNION ALL BY NAME
    SELECT week, 'network' AS branch, ticker, mes, delta_covar, lrmes, srisk, srisk_share,
        unconfirmed OR replaced IS TRUE AS mes_flagged,
        unconfirmed OR replaced IS TRUE OR NOT converged OR doubt IS NOT NULL AS srisk_flagged,
        conditional_delta_covar, currency AS srisk_currency
    FROM firm_systemic_risk
    UNION ALL BY NAME
    SELECT week, 'network' AS branch, ticker, to_others AS returns_to_others,
        from_others AS returns_from_others, net AS returns_net,
        explosive OR NOT converged OR date IN (SELECT date FROM portfolio_risk WHERE unconfirmed)
            AS returns_flagged
    FROM network_nodes WHERE network = 'returns'
    UNION ALL BY NAME
    SELECT week, 'network' AS branch, ticker, to_others AS volatility_to_others,
        from_others AS volatility_from_others, net AS volatility_net,
        explosive OR NOT converged AS volatility_flagged
    FROM network_nodes WHERE network = 'volatility' AND level = 'firms'
    UNION ALL BY NAME
    SELECT week, 'credit' AS branch, ticker, to_others AS cds_to_others,
        from_others AS cds_from_others, net AS cds_net,
        explosive OR NOT converged AS cds_flagged
    FROM network_nodes WHERE network = 'cds' AND level = 'firms'
),
by_firm AS (
    SELECT week, coalesce(firm, ticker) AS firm,
        any_value(COLUMNS(* EXCLUDE (week, branch, ticker, firm)))
    FROM figures LEFT JOIN (SELECT branch, ticker, firm FROM firms) USING (branch, ticker)
    GROUP BY 1, 2
)
SELECT week, firm, name, sector, cds_ticker, equity_ticker,
    by_firm.* EXCLUDE (week, firm, conditional_delta_covar, srisk_currency),
    region, country, kind, conditional_delta_covar, srisk_currency
FROM by_firm LEFT JOIN firm_links USING (firm);
COMMENT ON VIEW firm_measures IS 'One row per firm and week: every measure of it, each on that week''s last day with one. A measure that the firm lacks is NULL.';
COMMENT ON COLUMN firm_measures.week IS 'Monday of the week.';
COMMENT ON COLUMN firm_measures.firm IS 'The firm, as in `firm_links`.';
COMMENT ON COLUMN firm_measures.name IS 'Its latest name.';
COMMENT ON COLUMN firm_measures.sector IS 'Its latest sector.';
COMMENT ON COLUMN firm_measures.cds_ticker IS 'Its ticker in `cds/`.';
COMMENT ON COLUMN firm_measures.equity_ticker IS 'Its ticker in `equities/`.';
COMMENT ON COLUMN firm_measures.spread_bp IS 'The week''s last CDS spread, in basis points.';
COMMENT ON COLUMN firm_measures.systemic IS 'Fraction of the variance of its spread returns due to the global factor.';
COMMENT ON COLUMN firm_measures.sectorial IS 'Fraction of that variance due to its peers.';
COMMENT ON COLUMN firm_measures.idiosyncratic IS 'Fraction of that variance that is its own.';
COMMENT ON COLUMN firm_measures.split_flagged IS 'Whether its spread jumped that week, in a way that the next week may undo.';
COMMENT ON COLUMN firm_measures.weight IS 'The position, per 100 of gross exposure; negative if short.';
COMMENT ON COLUMN firm_measures.risk_share IS 'Its fraction of the portfolio''s systematic risk, by the covariance method.';
COMMENT ON COLUMN firm_measures.risk_flagged IS 'Whether that day''s row of `portfolio_risk` is flagged.';
COMMENT ON COLUMN firm_measures.shortfall_contribution IS 'Its part of the forecast one-day expected shortfall, per 100 of gross exposure.';
COMMENT ON COLUMN firm_measures.mes IS 'Marginal expected shortfall: its mean daily loss on the market''s worst days, as a fraction.';
COMMENT ON COLUMN firm_measures.delta_covar IS 'ΔCoVaR: the rise in the market''s daily value at risk when the firm is in distress, as a fraction.';
COMMENT ON COLUMN firm_measures.lrmes IS 'Fraction of its market value that it would lose in a crisis.';
COMMENT ON COLUMN firm_measures.srisk IS 'Capital that it would lack in a crisis, in the money of firm_systemic_risk.srisk; negative for a surplus.';
COMMENT ON COLUMN firm_measures.srisk_share IS 'Its fraction of the firms'' positive SRISK.';
COMMENT ON COLUMN firm_measures.mes_flagged IS 'Whether mes and delta_covar rest on a wild last price that may yet prove false, or on one that the screen replaced.';
COMMENT ON COLUMN firm_measures.srisk_flagged IS 'Whether lrmes and srisk rest on such a price, on a fit that did not reach a maximum, or on a beta or market value that is in doubt.';
COMMENT ON COLUMN firm_measures.returns_to_others IS 'Shocks sent in the `returns` network: a sum of fractions of the others'' variances.';
COMMENT ON COLUMN firm_measures.returns_from_others IS 'Shocks taken in the `returns` network, as a fraction of its variance.';
COMMENT ON COLUMN firm_measures.returns_net IS 'Shocks sent less shocks taken in the `returns` network, in fractions of a variance.';
COMMENT ON COLUMN firm_measures.returns_flagged IS 'Whether the `returns` network''s autoregression is explosive or unfinished, or leans on a wild move that may yet be undone.';
COMMENT ON COLUMN firm_measures.volatility_to_others IS 'Shocks sent in the `volatility` network: a sum of fractions of the others'' variances.';
COMMENT ON COLUMN firm_measures.volatility_from_others IS 'Shocks taken in the `volatility` network, as a fraction of its variance.';
COMMENT ON COLUMN firm_measures.volatility_net IS 'Shocks sent less shocks taken in the `volatility` network, in fractions of a variance.';
COMMENT ON COLUMN firm_measures.volatility_flagged IS 'Whether the `volatility` network''s autoregression is explosive or unfinished.';
COMMENT ON COLUMN firm_measures.cds_to_others IS 'Shocks sent in the `cds` network: a sum of fractions of the others'' variances. NULL where that network is of sectors.';
COMMENT ON COLUMN firm_measures.cds_from_others IS 'Shocks taken in the `cds` network, as a fraction of its variance.';
COMMENT ON COLUMN firm_measures.cds_net IS 'Shocks sent less shocks taken in the `cds` network, in fractions of a variance.';
COMMENT ON COLUMN firm_measures.cds_flagged IS 'Whether the `cds` network''s autoregression is explosive or unfinished.';
COMMENT ON COLUMN firm_measures.region IS 'Its latest region.';
COMMENT ON COLUMN firm_measures.country IS 'Its latest country.';
COMMENT ON COLUMN firm_measures.kind IS '`firm` or `sovereign`.';
COMMENT ON COLUMN firm_measures.conditional_delta_covar IS 'ΔCoVaR at that day''s volatility, as a fraction.';
COMMENT ON COLUMN firm_measures.srisk_currency IS 'Currency of srisk; NULL if unknown.';
