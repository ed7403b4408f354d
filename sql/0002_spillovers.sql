-- The spillovers branch: networks of returns, volatilities and CDS spreads.

CREATE TABLE volatility_models (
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
    explosive BOOLEAN NOT NULL,
    level VARCHAR NOT NULL
);
COMMENT ON TABLE volatility_models IS 'One row per equation, on each week''s last trading day: the vector autoregression of log variances, from daily highs and lows.';
COMMENT ON COLUMN volatility_models.week IS 'Monday of the week.';
COMMENT ON COLUMN volatility_models.date IS 'Last day of the window.';
COMMENT ON COLUMN volatility_models.ticker IS 'The asset that the equation explains.';
COMMENT ON COLUMN volatility_models.position IS 'Its place among that day''s sorted series, from 1.';
COMMENT ON COLUMN volatility_models.nonzero IS 'Number of non-zero coefficients, not counting the intercept.';
COMMENT ON COLUMN volatility_models.penalty IS 'The cross-validated lasso penalty λ, in log variance (regressors are standardised); 0 under least squares.';
COMMENT ON COLUMN volatility_models.intercept IS 'The equation''s constant, in log variance.';
COMMENT ON COLUMN volatility_models.regressor_positions IS 'For each non-zero coefficient, the position of the series whose past value it multiplies.';
COMMENT ON COLUMN volatility_models.regressor_lags IS 'For each non-zero coefficient, its lag in trading days.';
COMMENT ON COLUMN volatility_models.coefficients IS 'The non-zero coefficients, without unit.';
COMMENT ON COLUMN volatility_models.covariances IS 'The equation''s row of the residual covariance matrix Σ, by position, in squared log variance.';
COMMENT ON COLUMN volatility_models.converged IS 'Whether the lasso met its optimality conditions in every fold and in the final fit.';
COMMENT ON COLUMN volatility_models.explosive IS 'Whether the whole system has a root of modulus 1 or more.';
COMMENT ON COLUMN volatility_models.level IS 'What a series is: always `firms`.';

CREATE TABLE cds_models (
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
    explosive BOOLEAN NOT NULL,
    level VARCHAR NOT NULL
);
COMMENT ON TABLE cds_models IS 'One row per equation, on each week''s last trading day: the vector autoregression of daily changes in log CDS spreads.';
COMMENT ON COLUMN cds_models.week IS 'Monday of the week.';
COMMENT ON COLUMN cds_models.date IS 'Last day of the window.';
COMMENT ON COLUMN cds_models.ticker IS 'The firm or sector that the equation explains.';
COMMENT ON COLUMN cds_models.position IS 'Its place among that day''s sorted series, from 1.';
COMMENT ON COLUMN cds_models.nonzero IS 'Number of non-zero coefficients, not counting the intercept.';
COMMENT ON COLUMN cds_models.penalty IS 'The cross-validated lasso penalty λ, in daily log change (regressors are standardised); 0 under least squares.';
COMMENT ON COLUMN cds_models.intercept IS 'The equation''s constant, in daily log change.';
COMMENT ON COLUMN cds_models.regressor_positions IS 'For each non-zero coefficient, the position of the series whose past value it multiplies.';
COMMENT ON COLUMN cds_models.regressor_lags IS 'For each non-zero coefficient, its lag in trading days.';
COMMENT ON COLUMN cds_models.coefficients IS 'The non-zero coefficients, without unit.';
COMMENT ON COLUMN cds_models.covariances IS 'The equation''s row of the residual covariance matrix Σ, by position, in squared daily log change.';
COMMENT ON COLUMN cds_models.converged IS 'Whether the lasso met its optimality conditions in every fold and in the final fit.';
COMMENT ON COLUMN cds_models.explosive IS 'Whether the whole system has a root of modulus 1 or more.';
COMMENT ON COLUMN cds_models.level IS 'What a series is: `firms`, or `sectors` where the firms are too many.';

CREATE TABLE network_nodes (
    week DATE NOT NULL,
    date DATE NOT NULL,
    network VARCHAR NOT NULL,
    ticker VARCHAR NOT NULL,
    to_others DOUBLE NOT NULL,
    from_others DOUBLE NOT NULL,
    net DOUBLE NOT NULL,
    short_term DOUBLE,
    medium_term DOUBLE,
    long_term DOUBLE,
    level VARCHAR NOT NULL,
    explosive BOOLEAN NOT NULL,
    converged BOOLEAN NOT NULL,
    position INTEGER NOT NULL,
    shares DOUBLE[] NOT NULL
);
COMMENT ON TABLE network_nodes IS 'One row per network and series, on each week''s last trading day: the shocks that it sends and takes. network_pairs(network, day) says to and from whom.';
COMMENT ON COLUMN network_nodes.week IS 'Monday of the week.';
COMMENT ON COLUMN network_nodes.date IS 'Last day of the window.';
COMMENT ON COLUMN network_nodes.network IS '`returns`, `volatility` or `cds`.';
COMMENT ON COLUMN network_nodes.ticker IS 'The firm, as in that network''s files, or the sector.';
COMMENT ON COLUMN network_nodes.to_others IS 'Sum of the fractions of other series'' forecast-error variances due to this one''s shocks. Not divided by N, so it can exceed 1.';
COMMENT ON COLUMN network_nodes.from_others IS 'Fraction of its forecast-error variance due to other series'' shocks.';
COMMENT ON COLUMN network_nodes.net IS 'to_others − from_others, in fractions of a variance. Positive for a net sender of shocks.';
COMMENT ON COLUMN network_nodes.short_term IS 'Fraction of its variance due to others'' shocks in cycles of 2 to 5 days. NULL if the responses overflow.';
COMMENT ON COLUMN network_nodes.medium_term IS 'The same fraction in cycles of over 5, to 20 days.';
COMMENT ON COLUMN network_nodes.long_term IS 'The same fraction in cycles of over 20 days.';
COMMENT ON COLUMN network_nodes.level IS 'What `ticker` names: `firms` or `sectors`.';
COMMENT ON COLUMN network_nodes.explosive IS 'Whether the autoregression has a root of modulus 1 or more.';
COMMENT ON COLUMN network_nodes.converged IS 'Whether every equation''s lasso met its optimality conditions.';
COMMENT ON COLUMN network_nodes.position IS 'Its place among the network''s sorted series, from 1.';
COMMENT ON COLUMN network_nodes.shares IS 'Fractions of its forecast-error variance due to each series'' shocks, by position. Empty for `returns`, whose rows are in `connectedness`.';

CREATE TABLE networks (
    week DATE NOT NULL,
    date DATE NOT NULL,
    network VARCHAR NOT NULL,
    series INTEGER NOT NULL,
    connectedness DOUBLE NOT NULL,
    noise_floor DOUBLE NOT NULL,
    short_term DOUBLE,
    medium_term DOUBLE,
    long_term DOUBLE,
    level VARCHAR NOT NULL,
    explosive BOOLEAN NOT NULL,
    converged BOOLEAN NOT NULL
);
COMMENT ON TABLE networks IS 'One row per network, on each week''s last trading day: its connectedness, in all and by frequency.';
COMMENT ON COLUMN networks.week IS 'Monday of the week.';
COMMENT ON COLUMN networks.date IS 'Last day of the window.';
COMMENT ON COLUMN networks.network IS '`returns`, `volatility` or `cds`.';
COMMENT ON COLUMN networks.series IS 'Number of series in the window.';
COMMENT ON COLUMN networks.connectedness IS 'Mean fraction of a series'' forecast-error variance due to other series'' shocks.';
COMMENT ON COLUMN networks.noise_floor IS 'The connectedness that as many independent series of that length would show, as a fraction.';
COMMENT ON COLUMN networks.short_term IS 'Connectedness in cycles of 2 to 5 days, as a fraction. The three bands add up to the connectedness at a horizon of 100 days. NULL if the responses overflow.';
COMMENT ON COLUMN networks.medium_term IS 'Connectedness in cycles of over 5, to 20 days, as a fraction.';
COMMENT ON COLUMN networks.long_term IS 'Connectedness in cycles of over 20 days, as a fraction.';
COMMENT ON COLUMN networks.level IS 'What a series is: `firms` or `sectors`.';
COMMENT ON COLUMN networks.explosive IS 'Whether the autoregression has a root of modulus 1 or more. It then has no spectrum, and the bands mean little.';
COMMENT ON COLUMN networks.converged IS 'Whether every equation''s lasso met its optimality conditions.';

CREATE MACRO network_pairs(name, day) AS TABLE
WITH nodes AS (
    SELECT n.date, n.ticker, n.position, CASE
        WHEN len(c.shares) = 0 THEN error('network.keep_matrices does not keep that week''s pairs')
        ELSE coalesce(c.shares, n.shares)
    END AS shares
    FROM (
        FROM network_nodes
        WHERE week = date_trunc('week', day::DATE)::DATE AND network = CASE
            WHEN name IN ('returns', 'volatility', 'cds') THEN name
            ELSE error('network_pairs takes ''returns'', ''volatility'' or ''cds''')
        END
    ) AS n
    LEFT JOIN (
        FROM connectedness WHERE week = date_trunc('week', day::DATE)::DATE AND name = 'returns'
    ) AS c ON c.date = n.date AND c.ticker = n.ticker
),
cells AS (
    SELECT taken.date, sender.ticker AS sender, taken.ticker AS receiver, taken.share
    FROM (
        SELECT date, ticker, unnest(shares) AS share, generate_subscripts(shares, 1) AS position
        FROM nodes
    ) AS taken
    JOIN nodes AS sender ON sender.position = taken.position
)
SELECT sent.date, sent.sender, sent.receiver, sent.share, sent.share - back.share AS net
FROM cells AS sent JOIN cells AS back ON back.sender = sent.receiver AND back.receiver = sent.sender;
COMMENT ON MACRO TABLE network_pairs IS 'The pairs of the network ''returns'', ''volatility'' or ''cds'' on the last trading day of the week that holds `day`: date, sender, receiver, share (the fraction of the receiver''s forecast-error variance due to the sender''s shocks) and net (that, less the share in the other direction).';

ALTER TABLE firms ADD COLUMN firm VARCHAR;
COMMENT ON COLUMN firms.firm IS 'What a firm''s CDS and stock have in common: its stock''s ticker if it has one, else its CDS ticker. A CDS whose ticker is another firm''s stock''s gets " (CDS)" added.';
