-- The network branch: daily equity returns, their rolling autoregression, and portfolio risk.

CREATE TABLE raw_equity_returns (
    week DATE NOT NULL,
    date DATE NOT NULL,
    ticker VARCHAR NOT NULL,
    simple_return DOUBLE NOT NULL,
    sector VARCHAR,
    region VARCHAR
);
COMMENT ON TABLE raw_equity_returns IS 'One row per asset and day with a return, on the dates of the input files.';
COMMENT ON COLUMN raw_equity_returns.week IS 'Monday of the week.';
COMMENT ON COLUMN raw_equity_returns.date IS 'Date of the return, which need not be a trading day of the portfolio.';
COMMENT ON COLUMN raw_equity_returns.ticker IS 'The asset.';
COMMENT ON COLUMN raw_equity_returns.simple_return IS 'Arithmetic return, as a fraction.';
COMMENT ON COLUMN raw_equity_returns.sector IS 'The asset''s sector as known on that date; NULL if unknown.';
COMMENT ON COLUMN raw_equity_returns.region IS 'The asset''s region as known on that date; NULL if unknown.';

CREATE TABLE var_models (
    week DATE NOT NULL,
    date DATE NOT NULL,
    ticker VARCHAR NOT NULL,
    position INTEGER NOT NULL,
    nonzero INTEGER NOT NULL,
    penalty DOUBLE NOT NULL,
    intercept DOUBLE NOT NULL,
    regressor_positions INTEGER[] NOT NULL,
    regressor_lags INTEGER[] NOT NULL,
    coefficients DOUBLE[] NOT NULL,
    covariances DOUBLE[] NOT NULL,
    converged BOOLEAN NOT NULL,
    explosive BOOLEAN NOT NULL
);
COMMENT ON TABLE var_models IS 'One row per equation and trading day: the vector autoregression fitted on the window that ends that day.';
COMMENT ON COLUMN var_models.week IS 'Monday of the week.';
COMMENT ON COLUMN var_models.date IS 'Last day of the window.';
COMMENT ON COLUMN var_models.ticker IS 'The asset whose return the equation explains.';
COMMENT ON COLUMN var_models.position IS 'The asset''s place among that day''s sorted tickers, from 1.';
COMMENT ON COLUMN var_models.nonzero IS 'Number of non-zero coefficients, not counting the intercept.';
COMMENT ON COLUMN var_models.penalty IS 'The cross-validated lasso penalty λ, in daily return as a fraction (regressors are standardised); 0 under least squares.';
COMMENT ON COLUMN var_models.intercept IS 'The equation''s constant: a daily return, as a fraction.';
COMMENT ON COLUMN var_models.regressor_positions IS 'For each non-zero coefficient, the position of the asset whose past return it multiplies.';
COMMENT ON COLUMN var_models.regressor_lags IS 'For each non-zero coefficient, its lag in trading days.';
COMMENT ON COLUMN var_models.coefficients IS 'The non-zero coefficients, in return per unit of past return.';
COMMENT ON COLUMN var_models.covariances IS 'The equation''s row of the residual covariance matrix Σ, by position, in squared daily return.';
COMMENT ON COLUMN var_models.converged IS 'Whether the lasso met its optimality conditions in every fold and in the final fit.';
COMMENT ON COLUMN var_models.explosive IS 'Whether that day''s whole system has a root of modulus 1 or more.';

CREATE TABLE var_covariance_arrays (
    week DATE NOT NULL,
    date DATE NOT NULL,
    ticker VARCHAR NOT NULL,
    shock VARCHAR NOT NULL,
    response DOUBLE[] NOT NULL
);
COMMENT ON TABLE var_covariance_arrays IS 'One row per asset and shock on each week''s last trading day: the impulse responses from which covariance_array(day) forms the N×N×N array.';
COMMENT ON COLUMN var_covariance_arrays.week IS 'Monday of the week.';
COMMENT ON COLUMN var_covariance_arrays.date IS 'The week''s last trading day with an autoregression.';
COMMENT ON COLUMN var_covariance_arrays.ticker IS 'The asset that responds.';
COMMENT ON COLUMN var_covariance_arrays.shock IS 'The asset that is shocked, by one standard deviation of its residual.';
COMMENT ON COLUMN var_covariance_arrays.response IS 'Generalized impulse response Θ after 0 to H − 1 trading days: daily returns, as fractions.';

CREATE TABLE connectedness (
    week DATE NOT NULL,
    date DATE NOT NULL,
    ticker VARCHAR NOT NULL,
    position INTEGER NOT NULL,
    shares DOUBLE[] NOT NULL,
    to_others DOUBLE NOT NULL,
    from_others DOUBLE NOT NULL,
    net DOUBLE NOT NULL
);
COMMENT ON TABLE connectedness IS 'One row per asset and trading day: its row of the connectedness table D, which connectedness_table(day) lists with names.';
COMMENT ON COLUMN connectedness.week IS 'Monday of the week.';
COMMENT ON COLUMN connectedness.date IS 'Last day of the window.';
COMMENT ON COLUMN connectedness.ticker IS 'The asset.';
COMMENT ON COLUMN connectedness.position IS 'The asset''s place among that day''s sorted tickers, from 1.';
COMMENT ON COLUMN connectedness.shares IS 'Fractions of the asset''s forecast-error variance due to each asset''s shocks, by position. They sum to 1.';
COMMENT ON COLUMN connectedness.to_others IS 'Sum of the fractions of other assets'' variances due to this asset''s shocks. Not divided by N, so it can exceed 1.';
COMMENT ON COLUMN connectedness.from_others IS 'Fraction of the asset''s variance due to other assets'' shocks.';
COMMENT ON COLUMN connectedness.net IS 'to_others − from_others, in fractions of a variance. Positive for a net sender of shocks.';

CREATE TABLE portfolio_risk (
    week DATE NOT NULL,
    date DATE NOT NULL,
    method VARCHAR NOT NULL,
    assets INTEGER NOT NULL,
    total DOUBLE,
    systematic DOUBLE,
    idiosyncratic DOUBLE,
    systematic_ratio DOUBLE,
    scale DOUBLE,
    diversification DOUBLE,
    connectedness DOUBLE NOT NULL,
    total_psd BOOLEAN NOT NULL,
    systematic_psd BOOLEAN NOT NULL,
    idiosyncratic_psd BOOLEAN NOT NULL,
    explosive BOOLEAN NOT NULL,
    converged BOOLEAN NOT NULL
);
COMMENT ON TABLE portfolio_risk IS 'One row per trading day and method: the portfolio''s risk, split into a systematic and an idiosyncratic part whose squares add up.';
COMMENT ON COLUMN portfolio_risk.week IS 'Monday of the week.';
COMMENT ON COLUMN portfolio_risk.date IS 'Last day of the window.';
COMMENT ON COLUMN portfolio_risk.method IS 'covariance (the main one: by the source of each covariance) or weighted (by each asset''s own share of variance).';
COMMENT ON COLUMN portfolio_risk.assets IS 'Number of assets in the window.';
COMMENT ON COLUMN portfolio_risk.total IS 'Forecast-error volatility of one day''s return, per 100 of gross exposure. The same for both methods.';
COMMENT ON COLUMN portfolio_risk.systematic IS 'Volatility due to shocks passed between assets, per 100 of gross exposure; NULL if its variance is negative.';
COMMENT ON COLUMN portfolio_risk.idiosyncratic IS 'Volatility due to the assets'' own shocks, per 100 of gross exposure; NULL if its variance is negative.';
COMMENT ON COLUMN portfolio_risk.systematic_ratio IS 'systematic / total, as a fraction. Its square is the share of variance.';
COMMENT ON COLUMN portfolio_risk.scale IS 'Factor, without unit, that the three risks and the contributions were multiplied by. Divide by it for the unscaled figures; 1 for the weighted method; NULL for a portfolio with no risk.';
COMMENT ON COLUMN portfolio_risk.diversification IS '(systematic + idiosyncratic − total) / (systematic + idiosyncratic), as a fraction.';
COMMENT ON COLUMN portfolio_risk.connectedness IS 'Mean fraction of an asset''s forecast-error variance due to other assets'' shocks. Weights play no part.';
COMMENT ON COLUMN portfolio_risk.total_psd IS 'Whether the total matrix is positive semi-definite.';
COMMENT ON COLUMN portfolio_risk.systematic_psd IS 'Whether the systematic matrix is positive semi-definite. If not, some other weights would have a negative systematic variance.';
COMMENT ON COLUMN portfolio_risk.idiosyncratic_psd IS 'Whether the idiosyncratic matrix is positive semi-definite. The covariance method''s seldom is.';
COMMENT ON COLUMN portfolio_risk.explosive IS 'Whether the autoregression has a root of modulus 1 or more, so that the risks grow without bound with the horizon.';
COMMENT ON COLUMN portfolio_risk.converged IS 'Whether every equation''s lasso met its optimality conditions.';

CREATE TABLE risk_contributions (
    week DATE NOT NULL,
    date DATE NOT NULL,
    method VARCHAR NOT NULL,
    ticker VARCHAR NOT NULL,
    weight DOUBLE NOT NULL,
    contribution DOUBLE,
    share DOUBLE,
    to_others DOUBLE NOT NULL,
    from_others DOUBLE NOT NULL
);
COMMENT ON TABLE risk_contributions IS 'One row per asset, trading day and method: how much systematic risk goes when the asset is cut off from the rest.';
COMMENT ON COLUMN risk_contributions.week IS 'Monday of the week.';
COMMENT ON COLUMN risk_contributions.date IS 'Last day of the window.';
COMMENT ON COLUMN risk_contributions.method IS 'covariance or weighted, as in portfolio_risk.';
COMMENT ON COLUMN risk_contributions.ticker IS 'The asset.';
COMMENT ON COLUMN risk_contributions.weight IS 'The position, per 100 of gross exposure to the window''s assets; negative if short.';
COMMENT ON COLUMN risk_contributions.contribution IS 'Systematic risk less the same without the asset''s row and column, per 100 of gross exposure; NULL if either variance is negative.';
COMMENT ON COLUMN risk_contributions.share IS 'contribution / systematic risk, as a fraction. Shares need not sum to 1.';
COMMENT ON COLUMN risk_contributions.to_others IS 'Sum of the fractions of other assets'' variances due to this asset''s shocks. Not divided by N, so it can exceed 1.';
COMMENT ON COLUMN risk_contributions.from_others IS 'Fraction of the asset''s variance due to other assets'' shocks.';

CREATE VIEW portfolio_risk_changes AS
WITH changes AS (
    SELECT
        week, date, method,
        total - lag(total) OVER days AS total,
        systematic - lag(systematic) OVER days AS systematic,
        idiosyncratic - lag(idiosyncratic) OVER days AS idiosyncratic
    FROM portfolio_risk
    WINDOW days AS (PARTITION BY method ORDER BY date)
)
SELECT
    week, date, method,
    count(total) OVER latest AS days,
    avg(total) OVER latest AS total_change,
    avg(systematic) OVER latest AS systematic_change,
    avg(idiosyncratic) OVER latest AS idiosyncratic_change
FROM changes
WINDOW latest AS (PARTITION BY method ORDER BY date ROWS 149 PRECEDING);
COMMENT ON VIEW portfolio_risk_changes IS 'One row per trading day and method: trailing 150-day moving averages of the first differences of portfolio_risk.';
COMMENT ON COLUMN portfolio_risk_changes.week IS 'Monday of the week.';
COMMENT ON COLUMN portfolio_risk_changes.date IS 'Last day of the average.';
COMMENT ON COLUMN portfolio_risk_changes.method IS 'covariance or weighted, as in portfolio_risk.';
COMMENT ON COLUMN portfolio_risk_changes.days IS 'Number of daily changes averaged: 150, or fewer near the start of the history.';
COMMENT ON COLUMN portfolio_risk_changes.total_change IS 'Mean daily change of total risk, per 100 of gross exposure.';
COMMENT ON COLUMN portfolio_risk_changes.systematic_change IS 'Mean daily change of systematic risk, per 100 of gross exposure.';
COMMENT ON COLUMN portfolio_risk_changes.idiosyncratic_change IS 'Mean daily change of idiosyncratic risk, per 100 of gross exposure.';

CREATE MACRO covariance_array(day) AS TABLE
WITH responses AS (
    SELECT ticker, shock, response
    FROM var_covariance_arrays
    WHERE week = date_trunc('week', day::DATE)::DATE
)
SELECT
    i.ticker AS ticker_i, j.ticker AS ticker_j, i.shock,
    list_dot_product(i.response, j.response) AS omega
FROM responses AS i JOIN responses AS j ON i.shock = j.shock;
COMMENT ON MACRO TABLE covariance_array IS 'The N×N×N array on the last trading day of the week that holds `day`: ticker_i, ticker_j, shock, and omega, the forecast-error covariance of i and j due to that shock, in squared daily return.';

CREATE MACRO connectedness_table(day) AS TABLE
WITH assets AS (SELECT ticker, position, shares FROM connectedness WHERE date = day::DATE),
cells AS (
    SELECT ticker, unnest(shares) AS share, generate_subscripts(shares, 1) AS position FROM assets
)
SELECT cells.ticker, assets.ticker AS shock, cells.share
FROM cells JOIN assets ON cells.position = assets.position;
COMMENT ON MACRO TABLE connectedness_table IS 'The connectedness table D of a trading day: ticker, shock, and share, the fraction of the ticker''s forecast-error variance due to that shock.';

CREATE MACRO connectedness_between(day, attribute) AS TABLE
WITH labels AS (
    SELECT ticker, arg_max(
        CASE attribute
            WHEN 'sector' THEN sector
            WHEN 'region' THEN region
            ELSE error('connectedness_between groups by ''sector'' or ''region''')
        END, date) AS label
    FROM raw_equity_returns WHERE date <= day::DATE GROUP BY ticker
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
COMMENT ON MACRO TABLE connectedness_between IS 'A trading day''s D summed in blocks by ''sector'' or ''region'', as known that day: receiver, sender, assets (the receiver''s count) and share, a sum of fractions. A receiver''s shares sum to its assets.';

CREATE MACRO connectedness_by(day, attribute) AS TABLE
WITH blocks AS (SELECT * FROM connectedness_between(day, attribute))
SELECT
    inward.receiver AS label,
    max(inward.assets) AS assets,
    sum(inward.share) FILTER (inward.sender = inward.receiver) AS within,
    coalesce(sum(outward.share) FILTER (inward.sender <> inward.receiver), 0) AS to_others,
    coalesce(sum(inward.share) FILTER (inward.sender <> inward.receiver), 0) AS from_others,
    sum(outward.share - inward.share) AS net
FROM blocks AS inward
JOIN blocks AS outward ON outward.sender = inward.receiver AND outward.receiver = inward.sender
GROUP BY inward.receiver;
COMMENT ON MACRO TABLE connectedness_by IS 'The margins of connectedness_between(day, attribute): label, assets, within, to_others, from_others and net, as sums of fractions. Others are the other groups.';

CREATE MACRO connectedness_by_sector(day) AS TABLE
SELECT * RENAME (label AS sector) FROM connectedness_by(day, 'sector');
COMMENT ON MACRO TABLE connectedness_by_sector IS 'One row per sector on a trading day: sector, assets, within, to_others, from_others and net, as sums of fractions of variance. Others are the other sectors.';

CREATE MACRO connectedness_by_region(day) AS TABLE
SELECT * RENAME (label AS region) FROM connectedness_by(day, 'region');
COMMENT ON MACRO TABLE connectedness_by_region IS 'One row per region on a trading day: region, assets, within, to_others, from_others and net, as sums of fractions of variance. Others are the other regions.';
