-- Estimated credit splits of firms that have a stock and no usable CDS.

CREATE TABLE estimated_decompositions (
    week DATE NOT NULL,
    ticker VARCHAR NOT NULL,
    sector VARCHAR,
    beta DOUBLE NOT NULL,
    systemic DOUBLE NOT NULL,
    sectorial DOUBLE,
    idiosyncratic DOUBLE,
    systemic_low DOUBLE NOT NULL,
    systemic_high DOUBLE NOT NULL,
    beta_low DOUBLE NOT NULL,
    beta_high DOUBLE NOT NULL,
    quoted_firms INTEGER NOT NULL,
    linked_firms INTEGER NOT NULL,
    error DOUBLE NOT NULL,
    error_ratio DOUBLE
);
COMMENT ON TABLE estimated_decompositions IS 'One row per week and firm with a stock and no usable CDS: an estimate of its split, from the quoted firms that resemble it. It never enters the factor.';
COMMENT ON COLUMN estimated_decompositions.week IS 'Monday of the week.';
COMMENT ON COLUMN estimated_decompositions.ticker IS 'The stock''s ticker.';
COMMENT ON COLUMN estimated_decompositions.sector IS 'Its sector, or the label of `credit.group_by`; NULL if none.';
COMMENT ON COLUMN estimated_decompositions.beta IS 'Estimated slope of its spread''s weekly returns on the global factor.';
COMMENT ON COLUMN estimated_decompositions.systemic IS 'Estimated share of its spread''s variance due to the factor, as a fraction.';
COMMENT ON COLUMN estimated_decompositions.sectorial IS 'Estimated further share due to its peers, as a fraction; NULL if too few quoted firms have one.';
COMMENT ON COLUMN estimated_decompositions.idiosyncratic IS 'The rest, as a fraction; NULL where sectorial is.';
COMMENT ON COLUMN estimated_decompositions.systemic_low IS 'Lower end of the 95% interval of the systemic share that its quotes would show.';
COMMENT ON COLUMN estimated_decompositions.systemic_high IS 'Upper end of that interval.';
COMMENT ON COLUMN estimated_decompositions.beta_low IS 'Lower end of the 95% interval of beta.';
COMMENT ON COLUMN estimated_decompositions.beta_high IS 'Upper end of that interval.';
COMMENT ON COLUMN estimated_decompositions.quoted_firms IS 'Firms with a split that the week''s estimates are fitted on.';
COMMENT ON COLUMN estimated_decompositions.linked_firms IS 'Those of them that have a stock. With under ten, only the sector counts.';
COMMENT ON COLUMN estimated_decompositions.error IS 'Root mean squared error in those firms'' systemic shares, each estimated without itself.';
COMMENT ON COLUMN estimated_decompositions.error_ratio IS 'That squared error over the plain mean''s. Under 1, the estimates beat the mean.';
