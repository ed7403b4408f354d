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
ALTER TABLE risk_contributions ADD COLUMN void_reason VARCHAR;
COMMENT ON COLUMN portfolio_risk.holdings IS 'Number of assets held that day, in the window or not. Without a portfolio, those that are still trading.';
COMMENT ON COLUMN portfolio_risk.weight_covered IS 'Fraction of the portfolio''s gross exposure that is in the window, and so in these figures.';
COMMENT ON COLUMN portfolio_risk.unconfirmed IS 'Whether the figures lean on a wild move that may yet prove a false price: see screened_returns.';
COMMENT ON COLUMN portfolio_risk.void_reason IS 'Why this method has no split that day; NULL if it has one.';
COMMENT ON COLUMN portfolio_risk.connectedness_floor IS 'The connectedness that as many independent assets would show by chance, as a fraction.';
COMMENT ON COLUMN portfolio_risk.systematic_ratio_floor IS 'The systematic ratio that as many independent assets would show by chance, as a fraction.';
COMMENT ON COLUMN risk_contributions.void_reason IS 'Why this method has no split, and so no contributions, that day; NULL if it has one.';
COMMENT ON COLUMN connectedness.shares IS 'Fractions of the asset''s forecast-error variance due to each asset''s shocks, by position. They sum to 1. Empty in a week that keep_matrices does not keep.';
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
COMMENT ON COLUMN portfolio_changes.old_data IS 'The part due to returns that left the window, by age or as false prices, in the figure''s unit.';
COMMENT ON COLUMN portfolio_changes.members IS 'The part due to changes of assets or weights, in the figure''s unit.';

CREATE OR REPLACE MACRO covariance_array(day) AS TABLE
WITH responses AS (
    SELECT ticker, shock, response
    FROM var_covariance_arrays
    WHERE week = date_trunc('week', day::DATE)::DATE
)
SELECT
    i.ticker AS ticker_i, j.ticker AS ticker_j, i.shock,
    list_dot_product(i.response, j.response) AS omega
FROM responses AS i JOIN responses AS j ON i.shock = j.shock
RIGHT JOIN (
    SELECT bool_or(week = date_trunc('week', day::DATE)::DATE) AS fitted FROM var_models
) AS models ON true
WHERE CASE
    WHEN i.shock IS NULL AND models.fitted THEN error(
        'The responses of the week of ' || day::DATE || ' are not stored: see keep_matrices in risk.toml. '
        || 'In Python, risk_pipeline.open(folder).covariance_array(day) computes the array.')
    ELSE i.shock IS NOT NULL
END;
COMMENT ON MACRO TABLE covariance_array IS 'The N×N×N array on the last trading day of the week that holds `day`: ticker_i, ticker_j, shock, and omega, the forecast-error covariance of i and j due to that shock, in squared daily return. An error if that week was fitted but its responses are not kept.';

CREATE OR REPLACE MACRO connectedness_table(day) AS TABLE
WITH assets AS (
    SELECT ticker, position, shares FROM connectedness
    WHERE date = day::DATE AND CASE
        WHEN date = day::DATE AND len(shares) = 0 THEN error(
            'The connectedness table of ' || date || ' is not stored: see keep_matrices in risk.toml. '
            || 'In Python, risk_pipeline.open(folder).connectedness_table(day) computes it.')
        ELSE true
    END
),
cells AS (
    SELECT ticker, unnest(shares) AS share, generate_subscripts(shares, 1) AS position FROM assets
)
SELECT cells.ticker, assets.ticker AS shock, cells.share
FROM cells JOIN assets ON cells.position = assets.position;
COMMENT ON MACRO TABLE connectedness_table IS 'The connectedness table D of a trading day: ticker, shock, and share, the fraction of the ticker''s forecast-error variance due to that shock. An error if that day was fitted but its table is not kept.';

CREATE MACRO lead_lag(day) AS TABLE
WITH returns AS (
    -- Ranks, so that no crash or false price rules the correlations.
    SELECT date, ticker, coalesce(arg_max(region, date) OVER (PARTITION BY ticker), ticker) AS market,
        rank() OVER (PARTITION BY ticker ORDER BY simple_return)
        + (count(*) OVER (PARTITION BY ticker, simple_return) - 1) / 2 AS place
    FROM raw_equity_returns
    WHERE date BETWEEN day::DATE - 1095 AND day::DATE
      AND ticker IN (SELECT ticker FROM var_models WHERE date = day::DATE)
),
scores AS (
    SELECT date, ticker, market, (place - avg(place) OVER stock) / nullif(stddev_pop(place) OVER stock, 0) AS own
    FROM returns WINDOW stock AS (PARTITION BY ticker)
),
pairs AS (SELECT *, sum(own) OVER (PARTITION BY date) - own AS others FROM scores),
terms AS (
    SELECT date, market, (own * lag(others) OVER days - lag(own) OVER days * others)
        / nullif(stddev_pop(others) OVER (PARTITION BY ticker), 0) AS term
    FROM pairs WINDOW days AS (PARTITION BY ticker ORDER BY date)
),
markets AS (
    SELECT market, avg(term) AS lateness, var_pop(term) / count(term) AS noise
    FROM (SELECT market, date, avg(term) AS term FROM terms GROUP BY ALL) GROUP BY market
),
found AS (
    -- The fewer the markets, the more the noise itself varies.
    SELECT sqrt(greatest(avg(lateness ^ 2) - (1 + 6 / sqrt(count(*))) * avg(noise), 0)) AS spread,
           arg_min(market, lateness) AS earliest, arg_max(market, lateness) AS latest
    FROM markets WHERE lateness IS NOT NULL
)
SELECT spread, earliest AS leader, latest AS follower, spread > 0.07 AS closes_apart FROM found;
COMMENT ON MACRO TABLE lead_lag IS 'Whether the regions in a trading day''s window (or its assets, where they have none) follow each other a day late, over the three years before: spread (a difference of rank correlations, net of noise; near 0 on one market), leader, follower, and closes_apart.';
